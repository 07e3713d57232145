#include "prefetch/fetch/measure.h"

#include "prefetch/fetch/io.h"

#include <sys/mman.h>
#include <sys/param.h>

enum {
	MOST_BLOCKS = (16 << 20) / RANGE_BLOCK, /* a second or so on the slowest storage */
	SMALL_PIECES = 8,                       /* enough for every score to settle */
	SMALL_BLOCKS = 8,                       /* the size of a typical module */
	SMALL_PIECE_GAP = 256,                  /* blocks: beyond any readahead of the kernel's */
};

static struct fetch_result fetch_blocks(struct fetcher *fetcher, struct piece piece, uint32_t first,
                                        uint32_t count)
{
	piece.ranges[piece.range_count++] = (struct range){ first, first + count };

	struct fetch_result result = fetch_lookup(fetcher, &piece);
	fetch_contents(fetcher, &piece, &result);
	return result;
}

static int evict(const char *path, struct stat *ret_status)
{
	AUTO_CLOSE int fd = sys_open_regular(AT_FDCWD, path, O_RDONLY, ret_status);

	return fd < 0 ? fd : (int)sys(SYS_fadvise64, fd, 0, MOST_BLOCKS * RANGE_BLOCK, POSIX_FADV_DONTNEED);
}

int measure_device(const char *path, struct profile *ret)
{
	struct stat status;
	int error = evict(path, &status);
	struct storage *storage = error ? NULL : sys_map(sizeof *storage, MAP_PRIVATE);

	if (!storage)
		return error ? error : -ENOMEM;
	storage->budget.left = UINT64_MAX / 2;
	storage->is_thorough = true;

	struct fetcher fetcher = { storage };
	struct piece head = { path, OP_OPEN }, bulk = { path, OP_OPEN, .is_bulk = true, .has_more = true };
	struct device *device = devices_find(&storage->devices, status.st_dev);
	uint32_t blocks = MIN(status.st_size / RANGE_BLOCK, MOST_BLOCKS);

	for (uint32_t i = 0; i < SMALL_PIECES; i++)
		fetch_blocks(&fetcher, head, MIN(blocks / SMALL_PIECES, SMALL_PIECE_GAP) * i, SMALL_BLOCKS);
	evict(path, &status);
	for (uint32_t at = 0, count; at < blocks && device->profile.retention != NOT_KEPT; at += count) {
		struct pace pace = profile_pace(&device->profile);

		/* One piece stands for all the streams. */
		count = MIN(pace.piece / RANGE_BLOCK * pace.streams, blocks - at);
		fetch_blocks(&fetcher, bulk, at, count);
	}
	fetcher_close(&fetcher);
	*ret = device->profile;
	/* Where opens are not heard of, nothing drops the pages. */
	if (ret->retention == RETENTION_UNKNOWN && ret->opens_ask < 0)
		ret->retention = KEPT_BY_KERNEL;
	sys(SYS_munmap, storage, sizeof *storage);
	return 0;
}
