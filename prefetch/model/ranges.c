#include "prefetch/model/ranges.h"

#include "prefetch/base/bounds.h"
#include "prefetch/base/sort.h"

#include <sys/param.h>

enum { JOINED_GAP = 8 };

void range_builder_add(struct range_builder *builder, struct allocator *allocator, uint64_t start,
                       uint64_t end)
{
	if (start >= end || end > (uint64_t)UINT32_MAX * RANGE_BLOCK)
		return;
	struct range range = { start / RANGE_BLOCK, howmany(end, RANGE_BLOCK) };
	struct range *last = builder->count ? &builder->items[builder->count - 1] : NULL;

	if (builder->count && last->first <= range.first && range.first <= last->end)
		last->end = MAX(last->end, range.end);
	else if (ARRAY_RESERVE(allocator, builder->items, builder->capacity, builder->count + 1))
		builder->items[builder->count++] = range;
}

static int compare_ranges(const void *a, const void *b)
{
	const struct range *left = a, *right = b;

	return (left->first > right->first) - (left->first < right->first);
}

struct ranges range_builder_finish(struct range_builder *builder)
{
	struct range *items = builder->items;
	size_t kept = 0;

	sort(items, builder->count, sizeof *items, compare_ranges);
	for (size_t i = 0; i < builder->count; i++) {
		if (kept && items[i].first <= (uint64_t)items[kept - 1].end + JOINED_GAP)
			items[kept - 1].end = MAX(items[kept - 1].end, items[i].end);
		else if (kept < MAX_FILE_RANGES)
			items[kept++] = items[i];
	}
	builder->count = kept;
	return (struct ranges){ items, kept };
}

uint64_t ranges_outside(struct ranges ranges, struct ranges known)
{
	uint64_t blocks = 0;
	size_t passed = 0;

	for (size_t i = 0; i < ranges.count; i++) {
		struct range range = ranges.items[i];

		blocks += range.end - range.first;
		while (passed < known.count && known.items[passed].end <= range.first)
			passed++;
		for (size_t k = passed; k < known.count && known.items[k].first < range.end; k++)
			blocks -= MIN(range.end, known.items[k].end) - MAX(range.first, known.items[k].first);
	}
	return blocks;
}

uint64_t ranges_cost(struct ranges ranges, uint64_t file_size)
{
	if (!ranges.count)
		return MIN(file_size, PREFIX_SIZE);
	return MIN(file_size, ranges_outside(ranges, (struct ranges){ 0 }) * RANGE_BLOCK);
}
