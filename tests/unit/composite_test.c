/* The composite's heuristics, threshold and counter, on sequences worked out from
 * docs/reference/predictors.md. */
#include "predictor/composite.h"
#include "tests/unit/letters.h"

#include <stdio.h>

static const float tolerance = 1e-6F;

static float weight_of(enum heuristic heuristic, unsigned rank)
{
	return (float)composite_weights[heuristic][rank - 1] / 1000;
}

static void expect_offer(const char *spec, const char *letters, char file, enum heuristic heuristic,
                         float weight)
{
	struct prediction offer = offer_after(spec, 0, letters);

	assert_int_equal(offer.file, file);
	assert_string_equal(offer.heuristic, heuristic_names[heuristic]);
	assert_float_equal(offer.weight, weight, tolerance);
}

static void cs_weighs_the_latest_run(void **state)
{
	const char *spec = "composite:adapt=0:pr=0:pp=0:jk=0";

	expect_offer(spec, "AB A", 'B', HEURISTIC_CS, weight_of(HEURISTIC_CS, 1));
	expect_offer(spec, "AB AC AB AB AB A", 'B', HEURISTIC_CS, weight_of(HEURISTIC_CS, 3));
	expect_offer(spec, "AB AB AB AC A", 'C', HEURISTIC_CS, weight_of(HEURISTIC_CS, 1));
	expect_offer(spec, "ABABABABABABABABABABABABA", 'B', HEURISTIC_CS, weight_of(HEURISTIC_CS, 9));
}

static void pr_takes_the_latest_occasion_with_the_same_predecessor(void **state)
{
	const char *spec = "composite:adapt=0:cs=0:pp=0:jk=0";

	expect_offer(spec, "xAB xAC yAD zAE xA", 'C', HEURISTIC_PR, weight_of(HEURISTIC_PR, 3));
	expect_offer(spec, "pxAB qxA", 'B', HEURISTIC_PR, weight_of(HEURISTIC_PR, 1));
	assert_int_equal(offer_after(spec, 0, "xAB yA").file, NO_FILE);
}

static void pp_needs_both_predecessors(void **state)
{
	const char *spec = "composite:adapt=0:cs=0:pr=0:jk=0";

	expect_offer(spec, "pxAB qxAC pyAD pxA", 'B', HEURISTIC_PP, weight_of(HEURISTIC_PP, 3));
	expect_offer(spec, "AB A", 'B', HEURISTIC_PP, weight_of(HEURISTIC_PP, 1));
	assert_int_equal(offer_after(spec, 0, "qxAC pyAD pxA").file, NO_FILE);
}

static void jk_takes_the_most_frequent_unless_it_is_the_only_one(void **state)
{
	const char *spec = "composite:adapt=0:cs=0:pr=0:pp=0";

	expect_offer(spec, "AB AB AB AC AD A", 'B', HEURISTIC_JK, 3.F / 5);
	expect_offer(spec, "AB AC AB AC A", 'C', HEURISTIC_JK, 2.F / 4);
	assert_int_equal(offer_after(spec, 0, "AB AB A").file, NO_FILE);
}

static void the_history_holds_nine_occasions(void **state)
{
	const char *spec = "composite:adapt=0:cs=0:pp=0:jk=0";

	assert_int_equal(offer_after(spec, 0, "xAB AC AC AC AC AC AC AC AC xA").file, 'B');
	assert_int_equal(offer_after(spec, 0, "xAB AC AC AC AC AC AC AC AC AC xA").file, NO_FILE);
}

static void the_heaviest_offer_wins(void **state)
{
	const char *spec = "composite:adapt=0";

	expect_offer(spec, "pxAB AC pxA", 'B', HEURISTIC_PP, weight_of(HEURISTIC_PP, 2));
	expect_offer(spec, "pxAB AC AC AC AC AC AC pxA", 'C', HEURISTIC_CS, weight_of(HEURISTIC_CS, 6));
	expect_offer(spec, "AB AB AB AB AC xA", 'B', HEURISTIC_JK, 4.F / 5);
}

static void a_weight_moves_towards_the_score_of_offers_like_it(void **state)
{
	const char *spec = "composite:cs=0:pr=0:jk=0";
	float start = weight_of(HEURISTIC_PP, 1);

	expect_offer(spec, "AB AB CD CD EF E", 'F', HEURISTIC_PP, (4 * start + 2) / 6);
	expect_offer(spec, "AB AB CD CE FG F", 'G', HEURISTIC_PP, (4 * start + 1) / 6);
	/* A's second miss is behind a closed gate, and says nothing of files whose gate is open. */
	expect_offer(spec, "AB AC AD EF E", 'F', HEURISTIC_PP, 4 * start / 5);
}

static void a_heuristic_that_is_right_when_it_dissents_takes_over(void **state)
{
	/* Each file has changed its successor for good, but PP still offers the one that it saw after x. */
	const char *letters = "xA1 yA2 yA2 xA2 xB1 yB2 yB2 xB2 xC1 yC2 yC2 xC2 xD1 yD2 yD2 xD";

	assert_int_equal(offer_after("composite:adapt=0", 0, letters).file, '1');
	assert_int_equal(offer_after("composite", 0, letters).file, '2');
}

static void cs_alone_predicts_a_run_at_any_alpha(void **state)
{
	assert_true(offer_after("composite:adapt=0:pr=0:pp=0:jk=0", 1, "AB AB A").accepted);
}

static void the_threshold_is_alpha_over_one_plus_alpha(void **state)
{
	const char *spec = "composite:adapt=0:cs=0:pr=0:pp=0:gate=0";

	assert_true(offer_after(spec, 1, "AB AC A").accepted);
	assert_false(offer_after(spec, 1, "AB AC AD A").accepted);
	assert_true(offer_after(spec, 0.5, "AB AC AD A").accepted);
	assert_false(offer_after(spec, 0.51, "AB AC AD A").accepted);
	assert_false(offer_after(spec, 0.5, "AB AC AD AE A").accepted);
	assert_true(offer_after(spec, 0, "AB AC AD AE A").accepted);
}

static void the_counter_moves_in_twentieths_and_gates_at_one_half(void **state)
{
	static const struct {
		const char *letters;
		int twentieths;
	} cases[] = {
		{ "AB A", 10 },
		{ "AB AB A", 12 },
		{ "AB AC A", 9 },
		{ "AB AC AD A", 8 },
		{ "AB AC AD AD A", 10 }, /* a held-back offer still counts */
		{ "AB AB AB AB AB AB AB AB A", 20 },
		{ "AB AB AB AB AB AB AB AB AC A", 19 },
		{ "Aa Ab Ac Ad Ae Af Ag Ah Ai Aj Ak Al Am A", 0 },
		{ "Aa Ab Ac Ad Ae Af Ag Ah Ai Aj Ak Al Am Am A", 2 },
	};

	for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
		struct prediction offer = offer_after("composite:adapt=0", 0.5, cases[i].letters);

		assert_float_equal(offer.confidence, (float)cases[i].twentieths / 20, tolerance);
		assert_int_equal(offer.accepted, cases[i].twentieths >= 10);
		assert_true(offer_after("composite", 0, cases[i].letters).accepted);
		assert_true(offer_after("composite:gate=0:adapt=0", 0.5, cases[i].letters).accepted);
	}
}

static void other_successors_weigh_their_share(void **state)
{
	struct predictor *predictor = make_predictor("composite:gate=0:adapt=0", 0.5);
	struct stream stream = observe_letters(predictor, "AD AC AC AB A");
	struct prediction offers[MAX_PREDICTIONS];
	char seen[64] = "";
	size_t count = predictor_successors(predictor, &stream, offers);

	assert_int_equal(count, 3);
	snprintf(seen, sizeof seen, "%c, %c %s %.2f %d, %c %s %.2f %d", offers[0].file, offers[1].file,
	         offers[1].heuristic, offers[1].weight, offers[1].accepted, offers[2].file,
	         offers[2].heuristic, offers[2].weight, offers[2].accepted);
	assert_string_equal(seen, "B, C JK 0.50 1, D JK 0.25 0");
	predictor_free(predictor);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(cs_weighs_the_latest_run),
		cmocka_unit_test(pr_takes_the_latest_occasion_with_the_same_predecessor),
		cmocka_unit_test(pp_needs_both_predecessors),
		cmocka_unit_test(jk_takes_the_most_frequent_unless_it_is_the_only_one),
		cmocka_unit_test(the_history_holds_nine_occasions),
		cmocka_unit_test(the_heaviest_offer_wins),
		cmocka_unit_test(a_weight_moves_towards_the_score_of_offers_like_it),
		cmocka_unit_test(a_heuristic_that_is_right_when_it_dissents_takes_over),
		cmocka_unit_test(cs_alone_predicts_a_run_at_any_alpha),
		cmocka_unit_test(the_threshold_is_alpha_over_one_plus_alpha),
		cmocka_unit_test(the_counter_moves_in_twentieths_and_gates_at_one_half),
		cmocka_unit_test(other_successors_weigh_their_share),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
