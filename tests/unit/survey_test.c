/* A survey of this very process, whose link map and recorder are forged as a hostile child might. */
#include "tests/unit/prefetch_test.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/sys.h"
#include "prefetch/observe/survey.h"

#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static struct arena arena;
static struct identity identity;
static struct recorder *recorder;
static struct launch launch;

static int begin(void **state)
{
	static char store[] = "FPREFETCH_DIR=/nonexistent", *environment[] = { store, NULL };

	arena_init(&arena);
	identity = (struct identity){ 0 };
	launch = (struct launch){ 0 };
	assert_true(identity_make("/program", NULL, environment, &identity));
	recorder = sys_map(RECORDER_SIZE, MAP_PRIVATE);
	recorder_init(recorder, &identity);
	recorder->host_address = (uintptr_t)recorder;
	assert_true(launch_init(
	        &launch, recorder, &identity,
	        forecast_load(&identity.settings, "/program", &identity.command, &arena.allocator)));
	alarm(100); /* a loop fails the test */
	return 0;
}

static int end(void **state)
{
	arena_release(&arena);
	return munmap(recorder, RECORDER_SIZE);
}

static void survey_by_map(const struct link_map *first)
{
	struct r_debug debug = { .r_map = (struct link_map *)first };

	recorder->debug_address = (uintptr_t)&debug;
	survey(&launch, "/proc/self", 0, UINT64_MAX);
}

static const struct touch *touch_of(const char *path)
{
	return launch_touch(&launch, path_table_find(&launch.forecast->model.paths, path, strlen(path)));
}

static void ignore(void *context, file_id file)
{
}

static void drain(void)
{
	launch_drain(&launch, ignore, NULL);
}

/* Each word is a small number, a pointer to another word, or a pointer into some odd paths. */
static void random_memory_is_survived(void **state)
{
	static const char paths[] =
	        "/\0/.\0//\0/a/..\0$ORIGIN\0${ORIGIN}/:::/\0/nonexistent/ld-linux\0:\0/a/";
	static uintptr_t words[512];

	for (int round = 0; round < CASES; round++) {
		for (size_t i = 0; i < ARRAY_LENGTH(words); i++) {
			uintptr_t choices[] = { random_below(32),
				                (uintptr_t)&words[random_below(ARRAY_LENGTH(words))],
				                (uintptr_t)&paths[random_below(sizeof paths)] };

			words[i] = choices[random_below(ARRAY_LENGTH(choices))];
		}
		survey_by_map((const void *)words);
	}
	assert_true(touch_of("/a")->order);
}

/* Every object needs the next, over and over, and hands down the longest search list. */
static void the_costliest_map_is_cut_short(void **state)
{
	enum { OBJECTS = 2048, ENTRIES = 16 };
	static struct forged {
		struct link_map map;
		ElfW(Dyn) entries[ENTRIES];
		char path[32];
	} objects[OBJECTS + 1];
	static char list[PATH_MAX];

	for (size_t i = 0; i + 3 < sizeof list; i += 3)
		memcpy(list + i, (char[]){ '/', (char)('A' + i % 26), ':' }, 3);
	for (size_t i = 0; i < OBJECTS; i++) {
		struct forged *object = &objects[i];

		snprintf(object->path, sizeof object->path, "/nonexistent/%zu", i);
		object->map = (struct link_map){ 0, object->path, object->entries,
			                         &objects[(i + 1) % OBJECTS].map };
		object->entries[0] = (ElfW(Dyn)){ DT_RPATH, { (uintptr_t)list } };
		for (size_t k = 1; k < ENTRIES - 1; k++)
			object->entries[k] =
			        (ElfW(Dyn)){ DT_NEEDED,
				             { (uintptr_t)object[1].path + sizeof "/nonexistent" } };
	}
	survey_by_map(&objects->map);
	assert_true(touch_of("/A/1")->order);
	assert_true(touch_of("/nonexistent/2047")->order);
}

static void extents_that_form_a_ring_are_survived(void **state)
{
	record_id opened = recorder_note(recorder, EVENT_OPEN, 0, "/nonexistent", NULL);

	recorder_note_read(recorder, opened, 1 << 20, 2 << 20);
	record_id id = recorder_event(recorder, opened)->detail;
	((struct extent *)recorder_record(recorder, id, sizeof(struct extent)))->previous = id;
	drain();
	launch_collect_reads(&launch);
	assert_int_equal(touch_of("/nonexistent")->used->count, 1);
}

static void looking_again_adds_nothing(void **state)
{
	survey_by_map(_r_debug.r_map);
	size_t touches = launch.touch_count;

	for (int i = 0; i < 20; i++)
		survey_by_map(_r_debug.r_map);
	assert_int_equal(launch.touch_count, touches);
	assert_int_equal(launch.link_map_count, 1);
}

static void without_a_loader_only_mappings_are_found(void **state)
{
	char executable[PATH_MAX];

	assert_non_null(realpath("/proc/self/exe", executable));
	survey(&launch, "/proc/self", 0, UINT64_MAX);
	assert_true(launch.surveyed);
	assert_int_equal(touch_of(executable)->op, OP_LOAD);
	assert_false(touch_of("/etc/ld.so.preload")->order);
}

static void a_confined_process_names_no_private_file(void **state)
{
	char folder[] = "/tmp/fprefetch-XXXXXX", paths[4][64];
	enum { PUBLIC, OPENED, LOADED, LOOKED_UP_BEFORE };

	assert_non_null(mkdtemp(folder));
	for (int i = 0; i < 4; i++) {
		snprintf(paths[i], sizeof paths[i], "%s/%d", folder, i);
		assert_int_equal(close(creat(paths[i], 0600)), 0);
	}
	assert_int_equal(chmod(paths[PUBLIC], 0644), 0);
	identity.start_time = sys_clock(CLOCK_REALTIME) + SECOND;
	recorder_note(recorder, EVENT_LOOKUP, 0, paths[LOOKED_UP_BEFORE], NULL);
	drain();
	assert_true(touch_is_learned(touch_of(paths[LOOKED_UP_BEFORE])));

	launch.trust = TRUST_CONFINED;
	launch_add_unseen(&launch, paths[LOADED], OP_LOAD, 2);
	for (int i = 0; i < 4; i++)
		if (i != LOADED)
			recorder_note(recorder, EVENT_OPEN, 0, paths[i], NULL);
	recorder_note(recorder, EVENT_EXEC, 0, paths[PUBLIC], &identity.command);
	drain();
	for (int i = 0; i < 4; i++) {
		assert_int_equal(touch_is_learned(touch_of(paths[i])), i == PUBLIC);
		unlink(paths[i]);
	}
	assert_false(touch_of(paths[PUBLIC])->child);
	rmdir(folder);
}

static void a_mapping_goes_to_the_name_that_turns_up_later(void **state)
{
	char executable[PATH_MAX], alias[PATH_MAX + 8];

	assert_non_null(realpath("/proc/self/exe", executable));
	snprintf(alias, sizeof alias, "/..%s", executable);
	survey(&launch, "/proc/self", 0, UINT64_MAX);
	recorder_note(recorder, EVENT_OPEN, 0, alias, NULL);
	drain();
	survey(&launch, "/proc/self", 0, UINT64_MAX);
	assert_true(touch_ranges(touch_of(alias)).count);
	assert_false(touch_is_learned(touch_of(executable)));
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, begin, end)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(random_memory_is_survived),
		TEST(the_costliest_map_is_cut_short),
		TEST(extents_that_form_a_ring_are_survived),
		TEST(looking_again_adds_nothing),
		TEST(without_a_loader_only_mappings_are_found),
		TEST(a_mapping_goes_to_the_name_that_turns_up_later),
		TEST(a_confined_process_names_no_private_file),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
