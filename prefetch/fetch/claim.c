/*
 * A claim is a read lock on one byte of the folder /proc. That folder is on every machine and never shared
 * between two, nobody can take the write lock that a claim would hinder, and the kernel ends a claim with its
 * holder. Two processes may claim the same work at the same moment, which only costs requests.
 */
#include "prefetch/fetch/claim.h"

#include "prefetch/base/sys.h"
#include "prefetch/base/text.h"

int claim_take(uint64_t work)
{
	int fd = sys_open(AT_FDCWD, "/proc", O_RDONLY | O_DIRECTORY);
	struct flock claim = { .l_type = F_RDLCK,
		               .l_start = (uint32_t)text_mix(work, sys(SYS_geteuid)),
		               .l_len = 1 };
	struct flock rival = claim;

	rival.l_type = F_WRLCK;
	long error = fd < 0 ? fd : sys(SYS_fcntl, fd, F_OFD_GETLK, &rival);
	if (!error)
		error = rival.l_type == F_UNLCK ? sys(SYS_fcntl, fd, F_OFD_SETLK, &claim) : -EBUSY;
	if (!error)
		return fd;
	sys_close(&fd);
	return (int)error;
}
