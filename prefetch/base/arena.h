/* An allocator on mmap that is freed all at once. Not for two threads at a time. */
#pragma once

#include "predictor/allocator.h"

struct arena {
	struct allocator allocator;
	struct mapping *mappings;
	char *free_start, *free_end;
};

void arena_init(struct arena *arena);
void arena_release(struct arena *arena);

void *duplicate(struct allocator *allocator, const void *data, size_t size);
