/* What the dynamic loader will read of an object, and which others that leads it to. */
#pragma once

#include "prefetch/model/ranges.h"

#include <limits.h>

enum { MAX_NEEDED = 256 /* libraries of one object; the rest are left to the loader */ };

struct elf_object {
	struct ranges ranges, with_code;
	const char *rpath, *runpath; /* NULL if it has none */
	const char **needed;
	size_t needed_count;
};

/*
 * Returns false unless the file is a dynamic object for this machine. Its bytes are not trusted. With
 * `reads_ahead`, each small read brings what the loader will want around it, and so costs no request of its
 * own.
 */
bool elf_read(int fd, bool reads_ahead, struct allocator *allocator, struct elf_object *ret);

/* Reads the loader's cache, and returns the part for elf_cache_find; or NULL. */
const struct elf_cache *elf_cache_read(struct allocator *allocator);

/* The path that the cache, which may be NULL, has for a library; or NULL. */
const char *elf_cache_find(const struct elf_cache *cache, const char *name);

/* Finds the real path of what the kernel runs for a "#!" script. Returns false for any other file. */
bool elf_find_interpreter(int fd, char ret[PATH_MAX]);
