#include "predictor/allocator.h"
#include "prefetch/model/signature.h"
#include "tests/unit/prefetch_test.h"

static struct signature sign(const char *folder, const char *const *words)
{
	struct signature signature;

	signature_make(words[0], (char *const *)words + 1, folder, &signature);
	return signature;
}

#define SIGN(folder, ...) sign(folder, (const char *[]){ __VA_ARGS__, NULL })

static void closer_commands_rank_higher(void **state)
{
	const struct signature best_first[] = {
		SIGN("/here", "python", "-m", "pip", "list"),
		SIGN("/there", "python", "-m", "pip", "list"),
		SIGN("/there", "python", "-m", "pip", "list", "-v"),
		SIGN("/there", "python", "-m", "pip", "show"),
		SIGN("/here", "python", "-m", "list", "pip"),
		SIGN("/here", "python", "-m", "venv"),
		SIGN("/here", "python", "a.py", "list"),
		SIGN("/here", "python", "a.py"),
		SIGN("/there", "python"),
		SIGN("/here", "python3", "-m", "pip", "list"),
		SIGN("/here", "python3"),
		SIGN("/there", "python3"),
	};

	for (size_t i = 1; i < ARRAY_LENGTH(best_first); i++) {
		assert_true(signature_similarity(best_first, &best_first[i - 1]) >
		            signature_similarity(best_first, &best_first[i]));
		assert_false(signature_same_command(best_first, &best_first[i]));
	}
}

static void order_and_boundaries_make_another_command(void **state)
{
	struct signature command = SIGN("/", "p", "a", "b");

	assert_int_equal(command.whole, SIGN("/", "p", "a", "b").whole);
	assert_int_not_equal(command.whole, SIGN("/", "p", "b", "a").whole);
	assert_int_not_equal(command.whole, SIGN("/", "p", "ab").whole);
	assert_int_not_equal(command.whole, SIGN("/", "p", "a", "b", "").whole);
}

static void no_command_is_closer_than_the_same_one(void **state)
{
	static const char *const choices[] = { "a", "b", "c" };

	for (int round = 0; round < CASES; round++) {
		const char *words[SIGNATURE_ARGUMENTS + 1] = { "p" };
		size_t count = 1 + random_below(SIGNATURE_ARGUMENTS - 1);

		for (size_t i = 1; i <= count; i++)
			words[i] = choices[random_below(ARRAY_LENGTH(choices))];
		struct signature wanted = sign("/", words);
		words[1 + random_below(count)] = "other";
		struct signature other = sign("/", words);

		assert_true(signature_similarity(&wanted, &wanted) > signature_similarity(&wanted, &other));
	}
}

/* A model may hold any count. */
static void a_wild_count_reads_no_further(void **state)
{
	struct signature full = { .count = SIGNATURE_WORDS }, wild = { .count = UINT16_MAX };

	assert_int_equal(signature_similarity(&wild, &wild), signature_similarity(&full, &full));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(closer_commands_rank_higher),
		cmocka_unit_test(order_and_boundaries_make_another_command),
		cmocka_unit_test(no_command_is_closer_than_the_same_one),
		cmocka_unit_test(a_wild_count_reads_no_further),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
