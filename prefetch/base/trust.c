#include "prefetch/base/trust.h"

#include "prefetch/base/notice.h"
#include "prefetch/base/sys.h"

#include <limits.h>
#include <string.h>

enum trust trust_once_confined(void)
{
	return sys(SYS_geteuid) ? TRUST_CONFINED : TRUST_OTHER_USER;
}

/* By the real path, so that it does not matter which links led there. */
static bool lies_in_the_open(int handle)
{
	char link[FD_PATH_SIZE], path[PATH_MAX];
	struct stat status;

	if (sys_read_link(sys_fd_path(handle, link), path, sizeof path) < 0)
		return false;
	for (char *slash; (slash = strrchr(path, '/')) && slash != path;) {
		*slash = '\0';
		if (sys_stat(AT_FDCWD, path, &status) < 0 || !(status.st_mode & S_IXOTH))
			return false;
	}
	return true;
}

bool trust_allows(enum trust trust, int handle, const struct stat *status)
{
	return trust == TRUST_FULL ||
	       (status->st_mode & S_IROTH && (trust == TRUST_CONFINED || lies_in_the_open(handle)));
}

bool trust_allows_path(enum trust trust, const char *path)
{
	if (trust == TRUST_FULL)
		return true;

	AUTO_CLOSE int handle = sys_open(AT_FDCWD, path, O_PATH);
	struct stat status;

	if (handle < 0)
		return handle == -ENOENT || handle == -ENOTDIR;
	return !sys_stat(handle, "", &status) && trust_allows(trust, handle, &status);
}

uint32_t trust_to_notices(enum trust trust)
{
	return trust == TRUST_FULL ? 0
	                           : 1U << (trust == TRUST_CONFINED ? NOTICE_CONFINED : NOTICE_OTHER_USER);
}

enum trust trust_from_notices(uint32_t bits)
{
	return bits & trust_to_notices(TRUST_OTHER_USER) ? TRUST_OTHER_USER
	       : bits & trust_to_notices(TRUST_CONFINED) ? TRUST_CONFINED
	                                                 : TRUST_FULL;
}
