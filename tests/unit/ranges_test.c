#include "prefetch/base/bounds.h"
#include "prefetch/model/ranges.h"
#include "tests/support/heap.h"
#include "tests/unit/prefetch_test.h"

enum { BLOCKS = 400, JOINED_GAP = 8 };

static struct heap heap;

/* Adds random reads, and marks the blocks that they touch. */
static struct ranges add_random(struct range_builder *builder, bool touched[BLOCKS])
{
	for (int reads = random_below(12); reads--;) {
		uint64_t start = random_below((BLOCKS - 10) * RANGE_BLOCK),
		         end = start + 1 + random_below(30000);

		range_builder_add(builder, &heap.allocator, start, end);
		for (uint64_t block = start / RANGE_BLOCK; block * RANGE_BLOCK < end; block++)
			touched[block] = true;
	}
	return range_builder_finish(builder);
}

static bool holds(struct ranges ranges, uint32_t block)
{
	for (size_t i = 0; i < ranges.count; i++)
		if (ranges.items[i].first <= block && block < ranges.items[i].end)
			return true;
	return false;
}

static void ranges_are_the_touched_blocks_and_their_short_gaps(void **state)
{
	for (int round = 0; round < CASES; round++) {
		struct range_builder builder = { 0 };
		bool touched[BLOCKS] = { 0 };

		add_random(&builder, touched);
		struct ranges ranges = add_random(&builder, touched);
		for (int block = 0; block < BLOCKS; block++) {
			int before = block, after = block;

			while (before >= 0 && !touched[before])
				before--;
			while (after < BLOCKS && !touched[after])
				after++;
			assert_int_equal(holds(ranges, block),
			                 before >= 0 && after < BLOCKS && after - before - 1 <= JOINED_GAP);
		}
		for (size_t i = 1; i < ranges.count; i++)
			assert_true(ranges.items[i - 1].end < ranges.items[i].first);
	}
}

static void outside_counts_the_blocks_that_are_not_known(void **state)
{
	for (int round = 0; round < CASES; round++) {
		bool touched[BLOCKS];
		struct ranges used = add_random(&(struct range_builder){ 0 }, touched);
		struct ranges known = add_random(&(struct range_builder){ 0 }, touched);
		uint64_t count = 0;

		for (int block = 0; block < BLOCKS; block++)
			count += holds(used, block) && !holds(known, block);
		assert_int_equal(ranges_outside(used, known), count);
	}
}

static void what_a_model_cannot_hold_is_left_out(void **state)
{
	const uint64_t last = (uint64_t)UINT32_MAX * RANGE_BLOCK;
	struct range_builder builder = { 0 };

	range_builder_add(&builder, &heap.allocator, 5, 5);
	range_builder_add(&builder, &heap.allocator, last, last + 1);
	range_builder_add(&builder, &heap.allocator, 0, UINT64_MAX);
	assert_int_equal(builder.count, 0);
	range_builder_add(&builder, &heap.allocator, last - 1, last);
	assert_int_equal(range_builder_finish(&builder).items[0].end, UINT32_MAX);

	for (uint64_t i = 0; i < 2 * MAX_FILE_RANGES; i++)
		range_builder_add(&builder, &heap.allocator, i << 20, (i << 20) + 1);
	assert_int_equal(range_builder_finish(&builder).count, MAX_FILE_RANGES);
}

static void cost_is_the_ranges_or_else_the_prefix(void **state)
{
	const struct ranges three_blocks = { (struct range[]){ { 0, 1 }, { 70, 72 } }, 2 }, none = { 0 };

	assert_int_equal(ranges_cost(three_blocks, 1 << 20), 3 * RANGE_BLOCK);
	assert_int_equal(ranges_cost(three_blocks, 100), 100);
	assert_int_equal(ranges_cost(none, 1 << 30), PREFIX_SIZE);
	assert_int_equal(ranges_cost(none, 100), 100);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(ranges_are_the_touched_blocks_and_their_short_gaps),
		cmocka_unit_test(outside_counts_the_blocks_that_are_not_known),
		cmocka_unit_test(what_a_model_cannot_hold_is_left_out),
		cmocka_unit_test(cost_is_the_ranges_or_else_the_prefix),
	};

	heap_init(&heap);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
