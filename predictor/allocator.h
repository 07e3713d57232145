/* Memory for code that may run inside a host, where malloc is off limits. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct allocator {
	/* Like realloc, but added bytes are zero. A new size of 0 frees and returns NULL. */
	void *(*resize)(struct allocator *self, void *block, size_t old_size, size_t new_size);
};

static inline void *allocate(struct allocator *allocator, size_t size)
{
	return allocator->resize(allocator, NULL, 0, size);
}

static inline void deallocate(struct allocator *allocator, void *block, size_t size)
{
	if (block)
		allocator->resize(allocator, block, size, 0);
}

/* Grows the array whose pointer is at `array_address` to hold `needed` items; new ones are zero. */
bool array_grow(struct allocator *allocator, void *array_address, size_t *capacity, size_t needed,
                size_t item_size);

#define ARRAY_RESERVE(allocator, array, capacity, needed)                                                    \
	((needed) <= (capacity) || array_grow(allocator, &(array), &(capacity), needed, sizeof *(array)))

#define ARRAY_LENGTH(array) (sizeof(array) / sizeof *(array))
