/* Each predictor's rule on short sequences, and properties that hold for every row of the table. */
#include "predictor/decimal.h"
#include "predictor/kinds.h"
#include "predictor/walk.h"
#include "tests/unit/letters.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

static void rules_give_the_worked_out_files(void **state)
{
	static const struct {
		const char *spec, *letters, *accepted;
	} cases[] = {
		{ "last", "A", "" },
		{ "last", "AB AB AC A", "C" },
		{ "first", "AB AC AC A", "B" },
		{ "first:m=2", "AB AC AB A", "" },
		{ "first:m=2", "AB AC AC AB AB AB A", "C" },
		{ "stable", "AB A", "" },
		{ "stable", "AB AB AC AD AC A", "B" },
		{ "stable:m=3", "ABABABACABACABADADA", "B" },
		{ "stable:m=3", "ABABABACABACABADADADA", "D" },
		{ "popular", "AB AC A", "" },
		{ "popular", "AB AC AC AB AD A", "B" },
		{ "popular:j=2:k=3", "AB AB AB AC AC A", "C" },
		{ "experts", "AB A", "" },
		{ "experts", "AB AB A", "B" },
		{ "experts", "AB AB AC A", "" },
		{ "experts:experts=1", "AB AC AC A", "C" },
		/* The second expert has lost too often to catch up, unless weight is shared. */
		{ "experts", "AB AC AB AB AB AB AB AB AB AB AC AC AC AC A", "B" },
		{ "experts:share", "AB AC AB AB AB AB AB AB AB AB AC AC AC AC A", "C" },
		{ "fmoc", "xAB yAC yAC xA", "B" },
		{ "fmoc", "xAB yAC yAC zA", "CB" },
		{ "fmoc:order=1:min=0.5", "xAB yAC yAC xA", "C" },
		{ "fmoc:order=3", "pxAB qxAC qxAC pxA", "B" },
		{ "graph", "ABC A", "BC" },
		{ "graph", "ABC ADC A", "C" },
		{ "graph:window=1:min=0.3", "ABC ABC ADC A", "BD" },
		{ "group", "ABC ABC ABE AD A", "BC" },
		{ "group:size=5", "ABAB A", "BA" },
		{ "pbs", "AB AC AD AC A", "CDB" },
		{ "pbs:n=2", "AB AC AB AD A", "DB" },
		{ "pbs:n=1", "AB AC A", "C" },
		{ "perceptron:train=5", "ABCDE", "" },
		{ "perceptron:train=4", "ABCDE zyCD", "E" },
		{ "perceptron:train=4", "ABCDE zyxD", "" },       /* one active input */
		{ "perceptron:train=4", "ABCDE vwxyz qrCD", "" }, /* two windows ago */
		{ "perceptron:train=7:ahead=2", "ABCDxyzE qrCDx", "E" },
		{ "blend", "pxAB qxAC pxAB qxAC pxA", "B" },
		/* What follows L is the file that arrived last, whatever its name. */
		{ "blend",
		  "Ma La Mb Lb Mc Lc Md Ld Me Le Mf Lf Mg Lg Mh Lh Mi Li Mj Lj Mk Lk Ml Ll Mm Lm Mn L", "n" },
	};

	for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
		struct predictor *predictor = make_predictor(cases[i].spec, 0.5);
		struct stream stream = observe_letters(predictor, cases[i].letters);
		struct prediction offers[MAX_PREDICTIONS];
		size_t count = predictor_predict(predictor, &stream, offers), length = 0;
		char accepted[MAX_PREDICTIONS + 1] = "";

		for (size_t offer = 0; offer < count; offer++)
			if (offers[offer].accepted)
				accepted[length++] = (char)offers[offer].file;
		if (strcmp(accepted, cases[i].accepted) != 0)
			fail_msg("%s after %s gives '%s'", cases[i].spec, cases[i].letters, accepted);
		predictor_free(predictor);
	}
}

static void an_expert_that_was_right_gains_on_the_null_expert(void **state)
{
	assert_float_equal(offer_after("experts", 0, "AB AB A").weight, 0.7310586, 1e-6); /* 1 / (1 + 1/e) */
}

static void only_hot_files_get_a_perceptron(void **state)
{
	const char *letters = "wxyzR ABABABABABABABABABABABABABABABABABABABABABABABABAB"
	                      "ABABABABABABABABABABABABABABABABABABABABABABABABAB pqyz";

	assert_int_equal(offer_after("perceptron:train=103", 0, letters).file, NO_FILE);
	assert_int_equal(offer_after("perceptron:train=7", 0, "wxyzR ABAB pqyz").file, 'R');
}

static void bad_specs_are_refused(void **state)
{
	static const char *const specs[] = { "",
		                             "las",
		                             "last:",
		                             "last:m=1",
		                             "stable:m=0",
		                             "stable:m=",
		                             "stable:m=1.5",
		                             "stable:m=-1",
		                             "stable:x=1",
		                             "graph:min=2",
		                             "graph:min=.",
		                             "graph:min=0.1.2",
		                             "popular:j=10:k=3",
		                             "popular:k=1",
		                             "composite:cs=0:pr=0:pp=0:jk=0",
		                             "composite:cs=0:pr=0:pp=0:history=1" };
	struct predictor *predictor;

	for (size_t i = 0; i < ARRAY_LENGTH(specs); i++)
		assert_int_equal(predictor_new(specs[i], 0.5, &heap, &predictor), -EINVAL);
	assert_int_equal(predictor_new("last", 1.5, &heap, &predictor), -EINVAL);
}

static void alpha_reads_as_strtod_would(void **state)
{
	static const char *const good[] = { "0",    "1",    "1.",    ".5",     "0.1",
		                            "+0.3", "5e-1", "1E-05", "0.07e1", "0e999" };
	static const char *const bad[] = {
		"", ".", "e1", "1e", "-0.1", "1.01", "1e999", "0,5", "0.5 ", "nan"
	};
	double alpha;

	for (size_t i = 0; i < ARRAY_LENGTH(good); i++)
		assert_true(alpha_parse(good[i], &alpha) && alpha == strtod(good[i], NULL));
	for (size_t i = 0; i < ARRAY_LENGTH(bad); i++)
		assert_false(alpha_parse(bad[i], &alpha));
}

/* Mostly a loop, with jumps. */
static file_id next_file(uint64_t *seed, file_id previous, uint32_t files)
{
	return 1 + (random_below(seed, 4) ? previous % files : random_below(seed, files));
}

static void check_offers(const struct prediction *offers, size_t count, const bool *seen)
{
	assert_in_range(count, 0, MAX_PREDICTIONS);
	for (size_t i = 0; i < count; i++) {
		assert_true(offers[i].file != NO_FILE && seen[offers[i].file]);
		assert_true(offers[i].weight >= 0 && offers[i].weight <= 1);
		assert_false(is_offered(offers, i, offers[i].file));
	}
}

/* A twin that is never asked, and knows the files by other ids, must end up predicting the same. */
static void check_properties(const char *spec, uint64_t seed)
{
	enum { MOST_FILES = 60, STEPS = 2500, MIRROR = 100 };
	struct predictor *predictor = make_predictor(spec, 0.5), *twin = make_predictor(spec, 0.5);
	struct stream streams[3] = { 0 }, twin_streams[3] = { 0 };
	uint32_t files = 2 + random_below(&seed, MOST_FILES - 1);
	bool seen[MOST_FILES + 1] = { false };

	for (int step = 0; step < STEPS; step++) {
		struct prediction offers[MAX_PREDICTIONS], twin_offers[MAX_PREDICTIONS];
		uint32_t which = random_below(&seed, 3);
		file_id file = next_file(&seed, streams[which].recent[0], files);

		seen[file] = true;
		assert_int_equal(predictor_observe(predictor, &streams[which], file), 0);
		assert_int_equal(predictor_observe(twin, &twin_streams[which], MIRROR - file), 0);
		check_offers(offers, predictor_successors(predictor, &streams[which], offers), seen);
		size_t count = predictor_predict(predictor, &streams[which], offers);
		check_offers(offers, count, seen);
		if (step < STEPS - 100)
			continue;
		assert_int_equal(predictor_predict(twin, &twin_streams[which], twin_offers), count);
		for (size_t i = 0; i < count; i++) {
			assert_int_equal(offers[i].file, MIRROR - twin_offers[i].file);
			assert_true(!i || offers[i].weight <= offers[i - 1].weight);
		}
	}
	predictor_free(predictor);
	predictor_free(twin);
}

static void offers_are_sound_and_independent_of_ids(void **state)
{
	static const char *const extremes[] = { "composite:history=20", "composite:history=1",
		                                "popular:k=64",         "experts:share:experts=16:eta=30",
		                                "fmoc:order=12",        "graph:window=12:min=0",
		                                "group:size=16",        "perceptron:train=50:ahead=5",
		                                "blend:rate=1" };

	for (uint64_t seed = 0; seed < 8; seed++) {
		for (const struct predictor_kind *const *kind = predictor_kinds; *kind; kind++)
			check_properties((*kind)->name, seed);
		for (size_t i = 0; i < ARRAY_LENGTH(extremes); i++)
			check_properties(extremes[i], seed);
	}
}

static void check_walk(const char *spec, double alpha, unsigned launches, file_id files)
{
	struct predictor *predictor = make_predictor(spec, alpha);
	struct prediction *marks = test_calloc(files + 1, sizeof *marks);
	uint8_t *counts = test_calloc(files + 1, 1);
	struct stream start = { { 1 } };

	for (unsigned launch = 0; launch < launches; launch++) {
		struct stream stream = { 0 };

		for (file_id file = 1; file <= files; file++)
			assert_int_equal(predictor_observe(predictor, &stream, file), 0);
	}
	/* With no support, only the predictor's own verdicts count. */
	assert_int_equal(walk(predictor, &start, &(struct support){ counts, files, launches }, marks, &heap),
	                 0);
	for (file_id file = 2; file <= files; file++)
		if (!marks[file].accepted)
			fail_msg("%s does not reach file %u of %u", spec, file, files);
	test_free(marks);
	test_free(counts);
	predictor_free(predictor);
}

static void every_predictor_can_be_walked_through_a_launch(void **state)
{
	static const char *const at_once[] = { "last", "composite", "perceptron", "perceptron:ahead=5",
		                               "blend" };

	for (file_id files = 5; files <= 5000; files *= 10) {
		for (const struct predictor_kind *const *kind = predictor_kinds; *kind; kind++)
			check_walk((*kind)->name, 0.5, 2, files);
		for (size_t i = 0; i < ARRAY_LENGTH(at_once); i++)
			check_walk(at_once[i], 1, 1, files);
	}
}

struct failing_allocator {
	struct allocator base;
	long calls_left;
	size_t bytes_held;
};

static void *resize_or_fail(struct allocator *self, void *block, size_t old_size, size_t new_size)
{
	struct failing_allocator *allocator = (struct failing_allocator *)self;

	if (new_size && allocator->calls_left-- == 0)
		return NULL;
	allocator->bytes_held += new_size - old_size;
	return heap.resize(&heap, block, old_size, new_size);
}

static void any_allocation_may_fail(void **state)
{
	for (const struct predictor_kind *const *kind = predictor_kinds; *kind; kind++) {
		for (long allowed = 0, failures = 1; failures; allowed++) {
			struct failing_allocator allocator = { { resize_or_fail }, allowed };
			struct predictor *predictor = NULL;
			struct prediction offers[MAX_PREDICTIONS];
			struct stream stream = { 0 };
			uint64_t seed = 1;

			failures = predictor_new((*kind)->name, 0.5, &allocator.base, &predictor) == -ENOMEM;
			for (uint32_t step = 1; predictor && step < 300; step++) {
				file_id file = next_file(&seed, stream.recent[0], step);

				failures += predictor_observe(predictor, &stream, file) == -ENOMEM;
				predictor_successors(predictor, &stream, offers);
			}
			predictor_free(predictor);
			assert_int_equal(failures, allocator.calls_left < 0);
			assert_int_equal(allocator.bytes_held, 0);
		}
	}
}

static void memory_stops_growing_with_the_trace(void **state)
{
	enum { STEPS = 150000, FILES = 30 };
	static const char *const specs[] = { "fmoc:order=12", "blend", "graph", "perceptron" };

	for (size_t i = 0; i < ARRAY_LENGTH(specs); i++) {
		struct failing_allocator allocator = { { resize_or_fail }, -1 };
		struct predictor *predictor;
		struct stream stream = { 0 };
		uint64_t seed = 1;
		size_t halfway = 0;

		assert_int_equal(predictor_new(specs[i], 0.5, &allocator.base, &predictor), 0);
		for (int step = 0; step < STEPS; step++) {
			assert_int_equal(
			        predictor_observe(predictor, &stream, 1 + random_below(&seed, FILES)), 0);
			if (step == STEPS / 2)
				halfway = allocator.bytes_held;
		}
		assert_int_equal(allocator.bytes_held, halfway);
		predictor_free(predictor);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(rules_give_the_worked_out_files),
		cmocka_unit_test(an_expert_that_was_right_gains_on_the_null_expert),
		cmocka_unit_test(only_hot_files_get_a_perceptron),
		cmocka_unit_test(bad_specs_are_refused),
		cmocka_unit_test(alpha_reads_as_strtod_would),
		cmocka_unit_test(offers_are_sound_and_independent_of_ids),
		cmocka_unit_test(every_predictor_can_be_walked_through_a_launch),
		cmocka_unit_test(any_allocation_may_fail),
		cmocka_unit_test(memory_stops_growing_with_the_trace),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
