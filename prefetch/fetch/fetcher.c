/*
 * A learned path may since have become anything. It is opened with O_PATH, which no driver notices, and for
 * real only once that very inode is known to be a regular file or folder on a file system that stores data.
 */
#include "prefetch/fetch/fetcher.h"

#include "prefetch/base/trust.h"

#include <sys/param.h>

#include <sys/sysmacros.h>

int fetcher_describe(struct fetcher *fetcher)
{
	struct statx cached = { 0 };
	long error = sys(SYS_statx, fetcher->handle, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC,
	                 STATX_TYPE | STATX_MODE | STATX_UID | STATX_INO | STATX_SIZE, &cached);

	fetcher->status = (struct stat){
		.st_dev = makedev(cached.stx_dev_major, cached.stx_dev_minor),
		.st_ino = cached.stx_ino,
		.st_mode = cached.stx_mode,
		.st_uid = cached.stx_uid,
		.st_size = (off_t)cached.stx_size,
	};
	if (error)
		error = sys_stat(fetcher->handle, "", &fetcher->status);
	if (!error)
		fetcher->device = devices_find(&fetcher->storage->devices, fetcher->status.st_dev);
	return (int)error;
}

bool fetcher_may_open(struct fetcher *fetcher, const struct piece *piece, struct fetch_result *result)
{
	const struct stat *status = &fetcher->status;

	if (!fetcher->path || !fetcher->device ||
	    !(piece->op >= OP_OPEN ? S_ISREG(status->st_mode) && status->st_size : S_ISDIR(status->st_mode)))
		return false;
	result->declined =
	        !devices_store_data(&fetcher->storage->devices, status->st_dev, fetcher->handle) ||
	        !trust_allows(MAX(piece->trust, LOAD(fetcher->storage->trust)), fetcher->handle, status);
	return !result->declined;
}

struct cost fetcher_open(struct fetcher *fetcher)
{
	int flags = fetcher->status.st_uid == sys(SYS_geteuid) ? O_RDONLY | O_NOATIME : O_RDONLY;

	sys_close(&fetcher->fd);
	struct cost before = cost_so_far();
	fetcher->fd = sys_reopen(fetcher->handle, flags);
	if (fetcher->fd == -EPERM && flags != O_RDONLY)
		fetcher->fd = sys_reopen(fetcher->handle, O_RDONLY);
	return cost_since(before);
}

void fetcher_close(struct fetcher *fetcher)
{
	if (!fetcher->path)
		return;
	sys_close(&fetcher->fd);
	/* A read voids the cached access time, so the host's fstat would cost a round trip on NFS version 4.
	 */
	if (fetcher->has_read)
		sys_stat(fetcher->handle, "", &(struct stat){ 0 });
	sys_close(&fetcher->handle);
	fetcher->path = NULL;
}
