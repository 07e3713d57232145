#include "prefetch/base/trust.h"
#include "prefetch/fetch/jobs.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/param.h>

#include <cmocka.h>

enum { FILES = 2000, ROUND_TRIP = 1000 };

static void add(struct jobs *jobs, const char *path, struct step step)
{
	jobs_want(jobs, jobs_add(jobs, path, &step), jobs, true);
}

/* Works through one folder in waves, and returns the most workers that were in it at once. */
static size_t most_lookups(bool is_serial)
{
	struct jobs jobs = { .limits_folders = true };
	struct task tasks[MAX_WORKERS];
	size_t largest = 0, done = 0, count;
	char path[32];

	jobs_init(&jobs);
	for (int i = 0; i < FILES; i++) {
		snprintf(path, sizeof path, "/folder/%d", i);
		add(&jobs, path, (struct step){ .op = OP_LOOKUP });
	}
	do {
		for (count = 0; count < MAX_WORKERS && jobs_take(&jobs, NULL, &tasks[count]); count++)
			done += tasks[count].job != 0;
		for (size_t i = 0; i < count; i++) {
			jobs_looked_up(&jobs, &tasks[i], ROUND_TRIP * (is_serial ? i + 1 : 1));
			jobs_complete(&jobs, &tasks[i], &(struct fetch_result){ 0 }, 1, 2);
		}
		largest = count > largest ? count : largest;
	} while (count);
	assert_int_equal(done, FILES);
	arena_release(&jobs.arena);
	return largest;
}

static void a_folder_admits_many_lookups_only_if_they_overlap(void **state)
{
	assert_int_equal(most_lookups(false), MAX_WORKERS);
	assert_in_range(most_lookups(true), 3, 5);
}

static void pieces_cover_each_block_once_and_start_at_both_ends(void **state)
{
	static const struct range ranges[] = { { 0, 3 }, { 20, 21 }, { 40, 41 }, { 60, 61 }, { 100, 900 } };
	uint8_t times[1000] = { 0 };
	struct jobs jobs = { 0 };
	struct task task;

	jobs_init(&jobs);
	add(&jobs, "/library", (struct step){ .op = OP_LOAD, .ranges = { ranges, ARRAY_LENGTH(ranges) } });
	while (jobs_take(&jobs, NULL, &task)) {
		for (size_t i = 0; i < task.piece.range_count; i++)
			for (uint32_t block = task.piece.ranges[i].first; block < task.piece.ranges[i].end;
			     block++)
				times[block]++;
		assert_true(times[0] && times[899]);
		jobs_complete(&jobs, &task,
		              &(struct fetch_result){ .has_use_for_more = true,
		                                      .pace = profile_pace(&(struct profile){ 0 }) },
		              1, 2);
	}
	for (uint32_t block = 0; block < sizeof times; block++)
		assert_int_equal(times[block],
		                 !ranges_outside((struct ranges){ &(struct range){ block, block + 1 }, 1 },
		                                 jobs.items[1].ranges));
	assert_int_equal(jobs.items[1].ended, 2);
	arena_release(&jobs.arena);
}

static void workers_thin_out_ahead_of_the_host_and_return_when_it_is_near(void **state)
{
	struct jobs jobs = { .next_head = FILES };

	assert_true(jobs_wanted_workers(&jobs) >= MAX_WORKERS);
	jobs.reached = 1;
	assert_in_range(jobs_wanted_workers(&jobs), 1, 4);
	for (jobs.reached = FILES - 32; jobs.reached < FILES + 32; jobs.reached++)
		assert_true(jobs_wanted_workers(&jobs) >= MAX_WORKERS);
}

static void nothing_in_a_folder_is_begun_before_the_folder_is_done(void **state)
{
	static const char *const order[] = { "/a", "/a/b", "/a/b/file" };
	struct jobs jobs = { 0 };
	struct task task;

	jobs_init(&jobs);
	add(&jobs, "/a/b/file", (struct step){ .op = OP_OPEN });
	for (size_t i = 0; i < ARRAY_LENGTH(order); i++) {
		assert_true(jobs_take(&jobs, NULL, &task));
		assert_string_equal(task.piece.path, order[i]);
		assert_false(jobs_have_task(&jobs));
		jobs_looked_up(&jobs, &task, 0);
		jobs_complete(&jobs, &task, &(struct fetch_result){ 0 }, 1, 2);
	}
	arena_release(&jobs.arena);
}

static void a_job_covers_no_step_of_fuller_trust(void **state)
{
	struct step full = { .op = OP_OPEN }, confined = { .op = OP_OPEN, .trust = TRUST_CONFINED };
	struct jobs jobs = { 0 };

	jobs_init(&jobs);
	assert_int_equal(jobs_add(&jobs, "/file", &confined), 1);
	assert_int_equal(jobs_add(&jobs, "/file", &full), 2);
	assert_int_equal(jobs_add(&jobs, "/file", &confined), 2);
	arena_release(&jobs.arena);
}

/* Fetches window after window over a link, and returns the last. */
static uint64_t settled_window(uint64_t latency, uint64_t bandwidth)
{
	struct profile profile = { 0 };

	profile_note_latency(&profile, latency);
	for (int round = 0; round < 40; round++) {
		uint64_t window = profile_pace(&profile).window, before = profile.delivered;

		profile.delivered += window;
		profile_note_delivery(&profile, before, MAX(latency, window * SECOND / bandwidth));
	}
	return profile_pace(&profile).window;
}

static void the_window_grows_to_fill_a_long_link_and_no_further(void **state)
{
	assert_in_range(settled_window(20 * MILLISECOND, 500000000), 10000000, 21000000);
	assert_in_range(settled_window(MILLISECOND, 80000000), 1, 3 << 20);
}

/* Microseconds for a first and a second read, like those of a server that is short of cores. */
static enum retention retention_after(const uint64_t times[][2], size_t count)
{
	struct profile profile = { 0 };

	for (size_t i = 0; i < count; i++)
		profile_note_reread(&profile, times[i][0], times[i][1]);
	return profile.retention;
}

static void a_mounts_own_cache_shows_through_queueing(void **state)
{
	static const uint64_t rclone[][2] = { { 4758, 382 },  { 4365, 1590 },  { 4733, 1612 },
		                              { 5011, 1743 }, { 15210, 8341 }, { 10733, 6354 },
		                              { 9789, 5911 } };
	static const uint64_t no_cache[][2] = { { 3567, 1357 }, { 2973, 1332 }, { 2837, 1329 },
		                                { 2795, 1397 }, { 1214, 1359 }, { 2312, 1357 },
		                                { 1614, 1298 } };

	assert_int_equal(retention_after(rclone, ARRAY_LENGTH(rclone)), KEPT_BY_MOUNT);
	assert_int_equal(retention_after(no_cache, ARRAY_LENGTH(no_cache)), NOT_KEPT);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_folder_admits_many_lookups_only_if_they_overlap),
		cmocka_unit_test(nothing_in_a_folder_is_begun_before_the_folder_is_done),
		cmocka_unit_test(a_job_covers_no_step_of_fuller_trust),
		cmocka_unit_test(the_window_grows_to_fill_a_long_link_and_no_further),
		cmocka_unit_test(pieces_cover_each_block_once_and_start_at_both_ends),
		cmocka_unit_test(workers_thin_out_ahead_of_the_host_and_return_when_it_is_near),
		cmocka_unit_test(a_mounts_own_cache_shows_through_queueing),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
