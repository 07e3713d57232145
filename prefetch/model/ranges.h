/* The parts of a file that a launch used. */
#pragma once

#include "predictor/allocator.h"

#include <stdint.h>

enum { RANGE_BLOCK = 4096 };

/* Blocks [first, end). Packed, so that it can point into a model's bytes. */
struct __attribute__((packed)) range {
	uint32_t first, end;
};

/* Ascending and disjoint. */
struct ranges {
	const struct range *items;
	size_t count;
};

struct range_builder {
	struct range *items;
	size_t count, capacity;
};

/* Adds bytes [start, end), in any order. Without memory the range is lost, which only costs a prefetch. */
void range_builder_add(struct range_builder *builder, struct allocator *allocator, uint64_t start,
                       uint64_t end);

/* Sorts, and joins neighbours whose gap is cheaper to read than to skip. More may be added afterwards. */
struct ranges range_builder_finish(struct range_builder *builder);

/* How many blocks of `ranges` lie outside `known`. */
uint64_t ranges_outside(struct ranges ranges, struct ranges known);

/* The bytes that fetching a file of this size by these ranges reads. */
uint64_t ranges_cost(struct ranges ranges, uint64_t file_size);
