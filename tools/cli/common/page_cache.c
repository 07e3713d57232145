#include "tools/cli/common/page_cache.h"

#include "prefetch/base/sys.h"

#include <linux/magic.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/vfs.h>
#include <unistd.h>

static int open_regular(const char *path)
{
	struct stat status;

	return sys_open_regular(AT_FDCWD, path, O_RDONLY, &status);
}

bool file_system_is_memory(const struct statfs *system)
{
	return system->f_type == TMPFS_MAGIC || system->f_type == RAMFS_MAGIC;
}

void evict_file(const char *path)
{
	AUTO_CLOSE int fd = open_regular(path);

	if (fd < 0)
		return;
	(void)fdatasync(fd); /* dirty pages cannot be dropped */
	(void)posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
}

static void *map_first_page(int fd)
{
	void *page = mmap(NULL, 1, PROT_READ, MAP_PRIVATE, fd, 0);

	if (page == MAP_FAILED)
		return NULL;
	(void)madvise(page, 1, MADV_RANDOM); /* no readahead */
	return page;
}

/* Returns 1 if the page had to be read, 0 if it was cached, or -1. */
static int touch(const void *page)
{
	struct rusage before, after;
	int ends[2];

	if (pipe2(ends, O_CLOEXEC))
		return -1;
	/* If the file has shrunk, write() fails where a plain load would raise SIGBUS. */
	bool touched = !getrusage(RUSAGE_THREAD, &before) && write(ends[1], page, 1) == 1 &&
	               !getrusage(RUSAGE_THREAD, &after);
	close(ends[0]);
	close(ends[1]);
	return touched ? after.ru_majflt > before.ru_majflt : -1;
}

static enum eviction check_open_file(int fd)
{
	struct statfs mount;

	if (fstatfs(fd, &mount) == 0 && file_system_is_memory(&mount))
		return IN_MEMORY;

	void *page = map_first_page(fd);
	if (!page)
		return UNVERIFIED;

	int was_read = touch(page);
	munmap(page, 1);
	return was_read < 0 ? UNVERIFIED : was_read ? EVICTED : STILL_CACHED;
}

enum eviction check_eviction(const char *path, uint64_t *ret_size)
{
	struct stat status;
	AUTO_CLOSE int fd = sys_open_regular(AT_FDCWD, path, O_RDONLY, &status);

	*ret_size = fd < 0 ? 0 : (uint64_t)status.st_size;
	return *ret_size ? check_open_file(fd) : NOTHING_TO_EVICT;
}

bool open_drops_cache(const char *path)
{
	AUTO_CLOSE int fd = open_regular(path);
	void *page = fd < 0 ? NULL : map_first_page(fd);

	if (!page)
		return false;

	bool cached = touch(page) >= 0;
	AUTO_CLOSE int again = open_regular(path);
	bool drops = cached && again >= 0 && touch(page) == 1;

	munmap(page, 1);
	return drops;
}
