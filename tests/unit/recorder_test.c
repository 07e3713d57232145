#include "prefetch/base/bounds.h"
#include "prefetch/base/sys.h"
#include "prefetch/record/recorder.h"
#include "tests/unit/prefetch_test.h"

#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

static int set_up(void **state)
{
	static const struct identity identity;
	struct recorder *recorder = *state = sys_map(RECORDER_SIZE, MAP_PRIVATE);

	if (!recorder)
		return -1;
	recorder_init(recorder, &identity);
	recorder->host_address = (uintptr_t)recorder;
	return 0;
}

static int tear_down(void **state)
{
	return munmap(*state, RECORDER_SIZE);
}

static size_t take_all(struct recorder *recorder)
{
	size_t count = 0;

	for (record_id id = recorder_take(recorder); id; id = recorder_next(recorder_event(recorder, id)))
		count++;
	return count;
}

static void the_longest_launch_hands_over_each_path_once(void **state)
{
	for (int round = 0; round < 2; round++) {
		for (int i = 0; i < MAX_LAUNCH_PATHS; i++) {
			char path[64];

			snprintf(path, sizeof path, "/usr/lib/package%d/module%d.py", i / 50, i % 50);
			const struct event *event =
			        recorder_event(*state, recorder_note(*state, EVENT_OPEN, 0, path, NULL));
			assert_non_null(event);
			assert_string_equal(event->name, path);
		}
		assert_int_equal(take_all(*state), round ? 0 : MAX_LAUNCH_PATHS);
	}
}

static void every_byte_of_a_name_counts_and_so_do_kind_and_base(void **state)
{
	for (size_t length = 1; length < 100; length++) {
		char name[100] = "";

		memset(name, 'a', length);
		record_id plain = recorder_note(*state, EVENT_OPEN, 0, name, NULL);
		recorder_note(*state, EVENT_LOOKUP, 0, name, NULL);
		recorder_note(*state, EVENT_OPEN, plain, name, NULL);
		for (size_t i = 0; i < length; i++) {
			name[i] = 'b';
			recorder_note(*state, EVENT_OPEN, 0, name, NULL);
			name[i] = 'a';
		}
		assert_int_equal(take_all(*state), length + 3);
	}
}

static void a_full_recorder_keeps_what_it_has(void **state)
{
	record_id first = recorder_note(*state, EVENT_OPEN, 0, "0", NULL);
	size_t count = 0;
	char name[24];

	do
		snprintf(name, sizeof name, "%zu", ++count);
	while (recorder_note(*state, EVENT_OPEN, 0, name, NULL));
	assert_in_range(count, MAX_LAUNCH_PATHS * 3 / 2, INDEX_SIZE);
	assert_int_equal(take_all(*state), count);
	assert_int_equal(recorder_note(*state, EVENT_OPEN, 0, "0", NULL), first);
}

/* A confined child shares the recorder with its parent, which must not follow it out of bounds. */
static void junk_offsets_are_not_followed(void **state)
{
	struct recorder *recorder = *state;
	record_id opened = recorder_note(recorder, EVENT_OPEN, 0, "file", NULL);
	struct event *event = (struct event *)recorder_own_event(recorder, opened);

	event->detail = UINT32_MAX - 7;
	recorder_note_read(recorder, opened, 1 << 20, 2 << 20);
	assert_non_null(recorder_record(recorder, event->detail, sizeof(struct extent)));

	for (size_t i = 0; i < INDEX_SIZE; i++)
		if (recorder->index[i])
			recorder->index[i] |= RECORDER_SIZE / 8 - 1;
	assert_non_null(recorder_event(recorder, recorder_note(recorder, EVENT_OPEN, 0, "file", NULL)));

	recorder->used++;
	assert_int_equal(recorder_note(recorder, EVENT_OPEN, 0, "misaligned", NULL), 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(the_longest_launch_hands_over_each_path_once, set_up,
		                                tear_down),
		cmocka_unit_test_setup_teardown(every_byte_of_a_name_counts_and_so_do_kind_and_base, set_up,
		                                tear_down),
		cmocka_unit_test_setup_teardown(a_full_recorder_keeps_what_it_has, set_up, tear_down),
		cmocka_unit_test_setup_teardown(junk_offsets_are_not_followed, set_up, tear_down),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
