#include "prefetch/base/arena.h"
#include "prefetch/model/path_table.h"
#include "tests/unit/prefetch_test.h"

#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

static bool is_filled(const uint8_t *bytes, size_t size, uint8_t value)
{
	return !size || (*bytes == value && !memcmp(bytes, bytes + 1, size - 1));
}

static void blocks_keep_their_bytes_and_grow_with_zeros(void **state)
{
	uint8_t *blocks[20] = { 0 };
	size_t sizes[ARRAY_LENGTH(blocks)] = { 0 };
	struct arena arena;

	arena_init(&arena);
	for (int round = 0; round < 5 * CASES; round++) {
		size_t i = random_below(ARRAY_LENGTH(blocks)), size = random_below(1 << random_below(19));
		size_t kept = MIN(size, sizes[i]);

		blocks[i] = arena.allocator.resize(&arena.allocator, blocks[i], sizes[i], size);
		sizes[i] = size;
		assert_int_equal(!blocks[i], !size);
		assert_int_equal((uintptr_t)blocks[i] % 8, 0);
		if (blocks[i]) {
			assert_true(is_filled(blocks[i], kept, i + 1));
			assert_true(is_filled(blocks[i] + kept, size - kept, 0));
			memset(blocks[i], (int)i + 1, size);
		}
	}
	arena_release(&arena);
}

static bool is_mapped(char *address)
{
	return !msync(address - (uintptr_t)address % getpagesize(), 1, MS_ASYNC);
}

static void release_gives_everything_back(void **state)
{
	struct arena arena;

	arena_init(&arena);
	char *small = allocate(&arena.allocator, 1), *large = allocate(&arena.allocator, 1 << 20);
	assert_true(is_mapped(small) && is_mapped(large));
	arena_release(&arena);
	assert_false(is_mapped(small) || is_mapped(large));
}

static void an_impossible_size_leaves_the_block_alone(void **state)
{
	struct arena arena;

	arena_init(&arena);
	uint8_t *block = memset(allocate(&arena.allocator, 1 << 20), 7, 1 << 20);
	assert_null(arena.allocator.resize(&arena.allocator, block, 1 << 20, SIZE_MAX));
	assert_null(arena.allocator.resize(&arena.allocator, block, 1 << 20, 1ULL << 62));
	assert_true(is_filled(block, 1 << 20, 7));
	arena_release(&arena);
}

static void paths_keep_their_ids_as_the_table_grows(void **state)
{
	struct arena arena;
	struct path_table table = { &arena.allocator };
	char path[16];

	arena_init(&arena);
	for (int pass = 0; pass < 2; pass++)
		for (file_id id = 1; id <= 20000; id++) {
			assert_int_equal(path_table_add(&table, path, snprintf(path, sizeof path, "/%u", id)),
			                 id);
			assert_string_equal(table.texts[id], path);
		}
	assert_int_equal(path_table_add(&table, "/123", 3), 12);
	arena_release(&arena);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(blocks_keep_their_bytes_and_grow_with_zeros),
		cmocka_unit_test(release_gives_everything_back),
		cmocka_unit_test(an_impossible_size_leaves_the_block_alone),
		cmocka_unit_test(paths_keep_their_ids_as_the_table_grows),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
