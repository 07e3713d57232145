/* The cache policies on worked sequences, against a naive model, and under random prefetching. */
#include "tests/unit/letters.h"
#include "tools/cli/simulate/cache.h"

/* A capital is a reference, and a small letter a prefetch of that file. `outcomes` has + for a hit. */
static struct cache expect_outcomes(enum policy policy, uint32_t size, const char *letters,
                                    const char *outcomes)
{
	struct cache cache = cache_make(policy, size);
	char seen[64] = "";

	for (size_t i = 0; letters[i]; i++) {
		seen[i] = ' ';
		if (letters[i] >= 'a')
			cache_prefetch(&cache, (file_id)(letters[i] - 'a' + 'A'));
		else
			seen[i] = cache_reference(&cache, (file_id)letters[i]) ? '+' : '-';
	}
	assert_string_equal(seen, outcomes);
	cache_free(&cache);
	return cache;
}

static void policies_evict_by_their_rules(void **state)
{
	expect_outcomes(POLICY_LRU, 2, "ABACBA", "--+---");
	expect_outcomes(POLICY_LFU, 2, "AABCBA", "-+---+");
	/* A scan flushes LRU, but not ARC. */
	expect_outcomes(POLICY_LRU, 3, "AAWXYZA", "-+-----");
	expect_outcomes(POLICY_ARC, 3, "AAWXYZA", "-+----+");
	/* B comes back as a ghost, which shifts room to the recent list at the cost of A. */
	expect_outcomes(POLICY_ARC, 2, "AABCBCA", "-+---+-");
}

static void a_prefetch_counts_as_used_only_before_its_eviction(void **state)
{
	struct cache cache = expect_outcomes(POLICY_LRU, 2, "AbBBbcDEC", "- ++  ---");

	assert_int_equal(cache.prefetches, 2);
	assert_int_equal(cache.prefetches_used, 1);
	/* B's prefetch and first use are one use, so the older B goes before C. */
	expect_outcomes(POLICY_LFU, 2, "bBCDC", " +--+");
}

enum { FILES = 40, STEPS = 4000 };

static void check_against_naive_model(enum policy policy, uint32_t size, uint64_t seed)
{
	struct cache cache = cache_make(policy, size);
	uint64_t rank[FILES + 1] = { 0 }; /* uses * STEPS + time of the last; 0 if absent */
	uint32_t held = 0;

	for (uint64_t time = 1; time < STEPS; time++) {
		file_id file = 1 + random_below(&seed, 1 + random_below(&seed, FILES)), victim = NO_FILE;

		assert_int_equal(cache_reference(&cache, file), rank[file] != 0);
		if (!rank[file] && held++ >= size) {
			for (file_id other = 1; other <= FILES; other++)
				if (rank[other] && (!victim || rank[other] < rank[victim]))
					victim = other;
			rank[victim] = 0;
		}
		rank[file] = (policy == POLICY_LFU ? rank[file] / STEPS + 1 : 0) * STEPS + time;
	}
	cache_free(&cache);
}

static void lru_and_lfu_agree_with_a_naive_model(void **state)
{
	for (uint32_t size = 1; size <= FILES; size++) {
		check_against_naive_model(POLICY_LRU, size, size);
		check_against_naive_model(POLICY_LFU, size, size);
	}
}

static void check_bounds(enum policy policy, uint32_t size, uint64_t seed)
{
	struct cache cache = cache_make(policy, size);
	uint32_t admitted = 0;

	for (int step = 0; step < STEPS; step++) {
		file_id file = 1 + random_below(&seed, 1 + random_below(&seed, FILES));
		bool was_held = cache_holds(&cache, file);

		if (random_below(&seed, 3))
			assert_int_equal(cache_reference(&cache, file), was_held);
		else
			cache_prefetch(&cache, file);
		admitted += !was_held;

		uint32_t held = cache.recent.count + cache.frequent.count;
		assert_true(cache_holds(&cache, file));
		assert_int_equal(held, admitted < size ? admitted : size);
		assert_in_range(cache.recent.count + cache.recent_ghosts.count, 0, size);
		assert_in_range(held + cache.recent_ghosts.count + cache.frequent_ghosts.count, 0, 2 * size);
		assert_in_range(cache.unused_prefetches.count, 0, cache.prefetches - cache.prefetches_used);
	}
	cache_free(&cache);
}

static void every_policy_fills_its_size_and_no_more(void **state)
{
	for (enum policy policy = 0; policy < POLICIES; policy++)
		for (uint32_t size = 1; size <= FILES; size++)
			check_bounds(policy, size, size);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(policies_evict_by_their_rules),
		cmocka_unit_test(a_prefetch_counts_as_used_only_before_its_eviction),
		cmocka_unit_test(lru_and_lfu_agree_with_a_naive_model),
		cmocka_unit_test(every_policy_fills_its_size_and_no_more),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
