/*
 * Small blocks are cut from shared chunks and never reused, which keeps them zero. A large block has its own
 * mapping, so a growing array is moved by the kernel and leaves nothing behind.
 */
#include "prefetch/base/arena.h"

#include "prefetch/base/sys.h"

#include <string.h>
#include <sys/mman.h>

enum { CHUNK_SIZE = 256 << 10, LARGE_BLOCK = 4 << 10, ALIGNMENT = 8 };

/* AddressSanitizer knows where a block ends only if it is told. */
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
enum { RED_ZONE = 64 };
#define FORBID ASAN_POISON_MEMORY_REGION
#define ALLOW ASAN_UNPOISON_MEMORY_REGION
#else
enum { RED_ZONE = 0 };
#define FORBID(address, size) (void)0
#define ALLOW(address, size) (void)0
#endif

struct mapping {
	struct mapping *next;
	size_t size;
};

static void *add_mapping(struct arena *arena, size_t size)
{
	struct mapping *mapping = sys_map(sizeof *mapping + size + RED_ZONE, MAP_PRIVATE);

	if (!mapping)
		return NULL;
	*mapping = (struct mapping){ arena->mappings, sizeof *mapping + size + RED_ZONE };
	arena->mappings = mapping;
	FORBID((char *)(mapping + 1) + size, RED_ZONE);
	return mapping + 1;
}

static void unmap(struct mapping *mapping)
{
	ALLOW(mapping, mapping->size);
	sys(SYS_munmap, mapping, mapping->size);
}

static void *resize_large(struct arena *arena, void *block, size_t size)
{
	struct mapping *mapping = (struct mapping *)block - 1, **link = &arena->mappings;
	size_t total = sizeof *mapping + size + RED_ZONE;

	while (*link != mapping)
		link = &(*link)->next;
	if (!size) {
		*link = mapping->next;
		unmap(mapping);
		return NULL;
	}
	ALLOW(mapping, mapping->size);
	long moved = sys(SYS_mremap, mapping, mapping->size, total, MREMAP_MAYMOVE);
	if (moved < 0)
		return NULL;
	*link = (struct mapping *)moved;
	(*link)->size = total;
	FORBID((char *)(*link + 1) + size, RED_ZONE);
	return *link + 1;
}

static void *cut_small(struct arena *arena, size_t size)
{
	size_t room = (size + RED_ZONE + ALIGNMENT - 1) & ~(size_t)(ALIGNMENT - 1);

	if (room > (size_t)(arena->free_end - arena->free_start)) {
		char *chunk = add_mapping(arena, CHUNK_SIZE);

		if (!chunk)
			return NULL;
		arena->free_start = chunk;
		arena->free_end = chunk + CHUNK_SIZE;
	}
	char *block = arena->free_start;
	arena->free_start += room;
	FORBID(block + size, room - size);
	return block;
}

static void *arena_resize(struct allocator *self, void *block, size_t old_size, size_t new_size)
{
	struct arena *arena = (struct arena *)self;

	if (new_size > PTRDIFF_MAX)
		return NULL;
	if (old_size >= LARGE_BLOCK && (!new_size || new_size >= old_size))
		return resize_large(arena, block, new_size);
	if (!new_size)
		return NULL;

	void *fresh = new_size >= LARGE_BLOCK ? add_mapping(arena, new_size) : cut_small(arena, new_size);
	if (fresh && block)
		memcpy(fresh, block, old_size < new_size ? old_size : new_size);
	return fresh;
}

void arena_init(struct arena *arena)
{
	*arena = (struct arena){ .allocator = { arena_resize } };
}

void arena_release(struct arena *arena)
{
	for (struct mapping *mapping = arena->mappings, *next; mapping; mapping = next) {
		next = mapping->next;
		unmap(mapping);
	}
	arena_init(arena);
}

void *duplicate(struct allocator *allocator, const void *data, size_t size)
{
	void *copy = allocate(allocator, size);

	return copy ? memcpy(copy, data, size) : NULL;
}
