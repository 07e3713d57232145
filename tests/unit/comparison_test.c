#include "tools/cli/bench/comparison.h"

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>

#include <cmocka.h>

/* Three runs of each start: the mean, and `spread` of it either side. */
static struct comparison compare_hiding(double cold, double prefetched, double warm, double spread,
                                        double hidden)
{
	static struct timings timings = { .runs = 3 };
	const double means[START_COUNT] = { cold, prefetched, warm };

	for (enum start start = 0; start < START_COUNT; start++)
		for (int run = 0; run < 3; run++)
			timings.seconds[start][run] = means[start] * (1 + (run - 1) * spread);
	timings.hidden = hidden;
	return compare_timings(&timings);
}

static struct comparison compare(double cold, double prefetched, double warm, double spread)
{
	return compare_hiding(cold, prefetched, warm, spread, 0);
}

static void figures_match_those_worked_by_hand(void **state)
{
	struct comparison found = compare(10, 4, 2, 0.1);

	assert_float_equal(found.times[COLD].mean, 10, 1e-5);
	assert_float_equal(found.times[COLD].deviation, 1, 1e-5);
	assert_float_equal(found.times[COLD].least, 9, 1e-5);
	assert_float_equal(found.times[COLD].most, 11, 1e-5);
	assert_float_equal(found.gap_closed, 0.75, 1e-5);
	assert_false(isnan(found.gap_closed));

	/* 1 + 4.303 * sqrt((0.01 + 0.01) / 3) = 1.35134 */
	assert_float_equal(found.speedup.value, 2.5, 1e-5);
	assert_float_equal(found.speedup.low, 1.85002, 1e-4);
	assert_float_equal(found.speedup.high, 3.37835, 1e-4);
}

static void a_gain_must_be_both_certain_and_large(void **state)
{
	assert_int_equal(compare(10, 8, 2, 0.01).verdict, FASTER);
	assert_int_equal(compare(10, 8, 2, 0.1).verdict, WITHIN_NOISE);
	assert_int_equal(compare(10, 9.7, 2, 0).verdict, WITHIN_NOISE);
}

static void a_loss_is_called_one(void **state)
{
	assert_int_equal(compare(10, 12, 2, 0.01).verdict, SLOWER);
	assert_int_equal(compare(10, 12, 2, 0.1).verdict, WITHIN_NOISE);
}

static void fast_storage_has_no_gap_to_close(void **state)
{
	struct comparison found = compare(10, 10, 9.5, 0.01);

	assert_int_equal(found.verdict, NOTHING_TO_GAIN);
	assert_true(isnan(found.gap_closed));
	assert_int_equal(compare(10, 10, 9.5, 0.3).verdict, WITHIN_NOISE);
}

static void what_stayed_cached_may_hide_a_gap(void **state)
{
	assert_int_equal(compare_hiding(10, 10, 9.5, 0.01, 0.5).verdict, NOTHING_TO_GAIN);
	assert_int_equal(compare_hiding(10, 10, 9.5, 0.01, 2).verdict, COULD_NOT_MEASURE);
	assert_int_equal(compare_hiding(10, 10, 9.5, 0.3, INFINITY).verdict, COULD_NOT_MEASURE);
	assert_int_equal(compare_hiding(10, 8, 2, 0.01, INFINITY).verdict, FASTER);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(figures_match_those_worked_by_hand),
		cmocka_unit_test(a_gain_must_be_both_certain_and_large),
		cmocka_unit_test(a_loss_is_called_one),
		cmocka_unit_test(fast_storage_has_no_gap_to_close),
		cmocka_unit_test(what_stayed_cached_may_hide_a_gap),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
