/* Files are letters here, and every launch starts with A. */
#include "predictor/walk.h"
#include "tests/support/heap.h"
#include "tests/unit/prefetch_test.h"

#include <errno.h>

enum { FILES = 'Z' };

static struct heap heap;
static struct predictor *predictor;
static uint8_t counts[FILES + 1];
static struct support support;

static void learn(const char *spec, const char *launches)
{
	struct stream stream = { 0 };

	heap_release(&heap);
	memset(counts, 0, sizeof counts);
	support = (struct support){ counts, FILES };
	assert_int_equal(predictor_new(spec, 0.5, &heap.allocator, &predictor), 0);
	for (const char *file = launches; *file; file++) {
		if (*file == ' ') {
			stream = (struct stream){ 0 };
			continue;
		}
		support.launches += !stream.recent[0];
		counts[(int)*file] += counts[(int)*file] < support.launches;
		assert_int_equal(predictor_observe(predictor, &stream, *file), 0);
	}
}

/* In the order of the alphabet: accepted files as capitals, held ones in lower case. */
static const char *walk_from(const char *history)
{
	static char reached[FILES + 1];
	struct prediction marks[FILES + 1];
	struct stream stream = { 0 };
	char *end = reached;

	while (*history)
		stream_advance(&stream, *history++);
	if (walk(predictor, &stream, &support, marks, &heap.allocator) == -ENOMEM)
		return "no memory";
	for (file_id file = 0; file <= support.file_count; file++)
		if (marks[file].file)
			*end++ = (char)(marks[file].accepted ? file : file - 'A' + 'a');
	*end = '\0';
	return reached;
}

static void one_launch_is_enough_and_the_walk_starts_where_it_is_told(void **state)
{
	learn("composite", "ABCDE");
	assert_string_equal(walk_from("A"), "BCDE");
	assert_string_equal(walk_from("ABC"), "DE");
	assert_string_equal(walk_from("ABCDE"), "");
	assert_string_equal(walk_from("X"), "");
}

static void the_predictor_chooses_the_route(void **state)
{
	learn("last", "ABC ABC ADE");
	assert_string_equal(walk_from("A"), "DE");
}

static void a_loop_ends(void **state)
{
	learn("last", "ABCB");
	assert_string_equal(walk_from("A"), "BC");
}

static void doubt_lasts_until_the_launches_rejoin(void **state)
{
	learn("composite", "ABCYZ ADEYZ AFGYZ AHIYZ AJKYZ ALMYZ");
	assert_string_equal(walk_from("A"), "bcdefghijklmYZ");
}

static void ids_beyond_the_support_are_not_followed(void **state)
{
	learn("composite", "ABZC");
	support.file_count = 'D';
	assert_string_equal(walk_from("A"), "B");
}

static void files_that_every_launch_touches_are_accepted_in_any_order(void **state)
{
	for (int round = 0; round < CASES; round++) {
		char launches[] = "ABCDEFGH ABCDEFGH ABCDEFGH ABCDEFGH ABCDEFGH ";

		for (char *launch = launches; *launch; launch += sizeof "ABCDEFGH")
			for (int i = 2; i < 8; i++) {
				char *other = launch + 1 + random_below(i), held = *other;

				*other = launch[i];
				launch[i] = held;
			}
		learn("composite", launches);
		assert_string_equal(walk_from("A"), "BCDEFGH");
	}
}

static void a_lack_of_memory_is_reported(void **state)
{
	learn("last", "AB");
	heap.failing_request = heap.requests + 1;
	assert_string_equal(walk_from("A"), "no memory");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(one_launch_is_enough_and_the_walk_starts_where_it_is_told),
		cmocka_unit_test(the_predictor_chooses_the_route),
		cmocka_unit_test(a_loop_ends),
		cmocka_unit_test(doubt_lasts_until_the_launches_rejoin),
		cmocka_unit_test(ids_beyond_the_support_are_not_followed),
		cmocka_unit_test(files_that_every_launch_touches_are_accepted_in_any_order),
		cmocka_unit_test(a_lack_of_memory_is_reported),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
