#include "predictor/allocator.h"
#include "prefetch/base/bounds.h"
#include "prefetch/base/settings.h"
#include "tests/unit/prefetch_test.h"

#include <stdio.h>
#include <string.h>

static struct settings settings;

/* Returns whether all were good. */
#define LOAD_FROM(...) (!settings_load((char *const *)(const char *[]){ __VA_ARGS__, NULL }, &settings))

static void empty_values_give_the_defaults(void **state)
{
	assert_true(LOAD_FROM("HOME=/h", "FPREFETCH_MODE=", "FPREFETCH_DIR=", "FPREFETCH_MODES=off"));
	assert_true(settings.mode == MODE_ON && settings.alpha == 0.5 && settings.budget == AUTOMATIC_BUDGET);
	assert_string_equal(settings.predictor, DEFAULT_PREDICTOR);
	assert_string_equal(settings.store, "/h/.cache/fprefetch");
	assert_false(*settings.log || *settings.exclude);
}

static void the_store_follows_the_first_usable_variable(void **state)
{
	assert_true(LOAD_FROM("HOME=/h", "XDG_CACHE_HOME=/x/", "FPREFETCH_DIR=/d//e/"));
	assert_string_equal(settings.store, "/d/e");
	assert_true(LOAD_FROM("HOME=/h", "XDG_CACHE_HOME=/x/"));
	assert_string_equal(settings.store, "/x/fprefetch");
	assert_true(LOAD_FROM("HOME=/", "XDG_CACHE_HOME=relative"));
	assert_string_equal(settings.store, "/.cache/fprefetch");
	assert_true(LOAD_FROM("HOME=relative"));
	assert_string_equal(settings.store, "");
}

static bool load_one(const char *name, const char *value)
{
	static char variable[8192];

	snprintf(variable, sizeof variable, "FPREFETCH_%s=%s", name, value);
	return LOAD_FROM(variable);
}

static void budgets_take_suffixes(void **state)
{
	static const struct {
		const char *text;
		uint64_t bytes;
	} good[] = { { "0", 0 },          { "12B", 12 },       { "1k", 1024 },        { "256M", 256 << 20 },
		     { "1.5G", 3 << 29 }, { "2MiB", 2 << 20 }, { "3TB", 3ULL << 40 }, { ".5K", 512 } };
	static const char *const bad[] = { "M", "-1", "1X", "1MM", "1e", "1iB", "99999999999999999999" };

	for (size_t i = 0; i < ARRAY_LENGTH(good); i++) {
		assert_true(load_one("BUDGET", good[i].text));
		assert_int_equal(settings.budget, good[i].bytes);
	}
	for (size_t i = 0; i < ARRAY_LENGTH(bad); i++) {
		assert_false(load_one("BUDGET", bad[i]));
		assert_true(settings.budget == AUTOMATIC_BUDGET && settings.mode == MODE_ON);
	}
}

static void numbers_stay_in_range(void **state)
{
	assert_true(load_one("ALPHA", "0.25") && settings.alpha == 0.25);
	assert_true(load_one("ALPHA", "1") && settings.alpha == 1);
	assert_true(!load_one("ALPHA", "1.01") && settings.alpha == 0.5);
	assert_true(!load_one("ALPHA", "0,2") && settings.alpha == 0.5);
	assert_true(load_one("THREADS", "3") && settings.threads == 3);
	assert_true(load_one("THREADS", "18446744073709551617") && settings.threads == MAX_WORKERS);
	assert_true(!load_one("THREADS", "0") && settings.threads);
}

/* Going on could write where the user did not want it, or touch what they excluded. */
static void a_bad_mode_store_or_exclusion_switches_off(void **state)
{
	static char long_path[5000] = "/";

	memset(long_path + 1, 'x', sizeof long_path - 2);
	assert_true(load_one("MODE", "frozen") && settings.mode == MODE_FROZEN);
	assert_true(!load_one("MODE", "of") && settings.mode == MODE_OFF);
	assert_true(!load_one("DIR", long_path) && settings.mode == MODE_OFF);
	assert_true(!load_one("EXCLUDE", long_path) && settings.mode == MODE_OFF);
	assert_true(!load_one("LOG", long_path) && settings.mode == MODE_ON && !*settings.log);
}

static void any_text_leaves_usable_numbers(void **state)
{
	static const char letters[] = "00119..-KMiB e\xff";

	for (int round = 0; round < 10 * CASES; round++) {
		char value[24] = "";

		for (int i = 0, length = random_below(1 + random_below(sizeof value)); i < length; i++)
			value[i] = letters[random_below(sizeof letters - 1)];
		for (const struct setting *setting = setting_table; setting->name; setting++) {
			load_one(setting->name + strlen("FPREFETCH_"), value);
			assert_true(settings.alpha >= 0 && settings.alpha <= 1);
			assert_in_range(settings.threads, 1, MAX_WORKERS);
			assert_true(settings.budget <= 1ULL << 62 || settings.budget == AUTOMATIC_BUDGET);
		}
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(empty_values_give_the_defaults),
		cmocka_unit_test(the_store_follows_the_first_usable_variable),
		cmocka_unit_test(budgets_take_suffixes),
		cmocka_unit_test(numbers_stay_in_range),
		cmocka_unit_test(a_bad_mode_store_or_exclusion_switches_off),
		cmocka_unit_test(any_text_leaves_usable_numbers),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
