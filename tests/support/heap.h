/* An allocator on malloc, whose blocks have bounds that sanitizers can see. It can be told to fail. */
#pragma once

#include "predictor/allocator.h"

#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

struct heap_block {
	LIST_ENTRY(heap_block) link;
};

struct heap {
	struct allocator allocator;
	LIST_HEAD(, heap_block) blocks;
	size_t requests, failing_request; /* counted from 1; 0 for none */
};

static inline void *heap_resize(struct allocator *self, void *block, size_t old_size, size_t new_size)
{
	struct heap *heap = (struct heap *)self;
	struct heap_block *fresh = NULL;

	if (new_size) {
		if (++heap->requests == heap->failing_request ||
		    !(fresh = calloc(1, sizeof *fresh + new_size)))
			return NULL;
		LIST_INSERT_HEAD(&heap->blocks, fresh, link);
		if (block)
			memcpy(fresh + 1, block, old_size < new_size ? old_size : new_size);
	}
	if (block) {
		struct heap_block *old = (struct heap_block *)block - 1;

		LIST_REMOVE(old, link);
		free(old);
	}
	return fresh ? fresh + 1 : NULL;
}

static inline struct allocator *heap_init(struct heap *heap)
{
	*heap = (struct heap){ { heap_resize } };
	return &heap->allocator;
}

static inline void heap_release(struct heap *heap)
{
	for (struct heap_block *block = LIST_FIRST(&heap->blocks), *next; block; block = next) {
		next = LIST_NEXT(block, link);
		free(block);
	}
	heap_init(heap);
}
