/*
 * Evicts files from the page cache and finds out whether they are in it, without privileges.
 *
 * mincore() reports every page as cached to a user who cannot write the file. So these map a file's first
 * page, touch it, and see whether the kernel counts a major fault.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/vfs.h>

enum eviction {
	EVICTED,
	STILL_CACHED, /* as when a running program has it mapped */
	IN_MEMORY,    /* on tmpfs, where the cache is the only copy */
	UNVERIFIED,
	NOTHING_TO_EVICT /* gone, empty, unreadable or not a regular file */
};

bool file_system_is_memory(const struct statfs *system);

void evict_file(const char *path);

/* Says what became of an evicted file. Looking reads a page, so evict the file again afterwards. */
enum eviction check_eviction(const char *path, uint64_t *ret_size);

/* Whether opening the file throws away its cached data, as FUSE file systems do unless told not to. */
bool open_drops_cache(const char *path);
