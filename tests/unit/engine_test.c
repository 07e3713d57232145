/*
 * The hand-over and the workers, on threads that ThreadSanitizer can see. This process is the host: several
 * threads record the same files at once, each in its own order, while an engine drains them.
 */
#include "prefetch/base/arena.h"
#include "prefetch/base/text.h"
#include "prefetch/engine.h"
#include "prefetch/model/store.h"
#include "tests/unit/prefetch_test.h"

#include <ftw.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { FILES = 600, THREADS = 4, LARGE_EVERY = 50, LARGE_SIZE = 4 << 20, PATIENCE = 60 * SECOND };

static char folder[] = "engine-XXXXXX";
static char program[PATH_MAX], paths[FILES][PATH_MAX];

static int set_up(void **state)
{
	char real[PATH_MAX / 2];

	if (!realpath("/proc/self/exe", program) || !mkdtemp(folder) || chdir(folder) ||
	    !getcwd(real, sizeof real))
		return -1;
	for (int i = 0; i < FILES; i++) {
		snprintf(paths[i], sizeof *paths, "%s/file%d", real, i);
		AUTO_CLOSE int fd = creat(paths[i], 0600);
		if (ftruncate(fd, i % LARGE_EVERY ? 100 : LARGE_SIZE))
			return -1;
	}
	sys_sleep(20 * MILLISECOND); /* a file as young as the launch would count as temporary */
	return 0;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
	return remove(path);
}

static int tear_down(void **state)
{
	return chdir("..") || nftw(folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}

struct host {
	struct recorder *recorder;
	pthread_t engine, threads[THREADS];
	uint32_t started;
};

static void *record(void *argument)
{
	struct host *host = argument;
	uint32_t offset = ADD(host->started, 1);

	for (uint32_t i = 0; i < FILES; i++) {
		uint32_t file = i ^ offset % 4;
		record_id opened = recorder_note(host->recorder, EVENT_OPEN, 0, paths[file], NULL);

		recorder_note_read(host->recorder, opened, 0, 100);
		for (uint64_t at = 1 << 20; file % LARGE_EVERY == 0 && at < LARGE_SIZE; at += 1 << 18)
			recorder_note_read(host->recorder, opened, at, at + (1 << 18));
		if (i % 100 == 0)
			ADD(host->recorder->asked, 1);
	}
	return NULL;
}

static void *run_engine(void *engine)
{
	for (struct engine_status status; !(status = engine_step(engine, TRUST_FULL)).is_over;)
		sys_sleep(status.delay);
	return NULL;
}

static void make_identity(const char *store, struct identity *ret)
{
	const char *environment[] = { store, "FPREFETCH_LOG=log", NULL };

	*ret = (struct identity){ 0 };
	assert_true(identity_make(program, NULL, (char *const *)environment, ret));
}

static void start(struct host *host, const struct identity *identity, struct pool *shared)
{
	*host = (struct host){ sys_map(RECORDER_SIZE, MAP_SHARED) };
	recorder_init(host->recorder, identity);
	host->recorder->host_address = (uintptr_t)host->recorder;
	host->recorder->waits = 1; /* so that workers start, whatever the cache holds */
	assert_false(pthread_create(&host->engine, NULL, run_engine, engine_new(host->recorder, shared)));
}

static void record_and_end(struct host *hosts, size_t count)
{
	for (struct host *host = hosts; host < hosts + count; host++)
		for (int i = 0; i < THREADS; i++)
			assert_false(pthread_create(&host->threads[i], NULL, record, host));
	for (struct host *host = hosts; host < hosts + count; host++) {
		for (int i = 0; i < THREADS; i++)
			pthread_join(host->threads[i], NULL);
		STORE(host->recorder->ending, ENDED_BY_EXIT);
		recorder_await(host->recorder, ADD(host->recorder->asked, 1));
	}
	for (struct host *host = hosts; host < hosts + count; host++)
		pthread_join(host->engine, NULL);
}

static void launch_once(const struct identity *identity)
{
	struct host host;

	start(&host, identity, NULL);
	record_and_end(&host, 1);
}

static void assert_each_file_is_stored_once(const struct identity *identity)
{
	AUTO_CLOSE int store = store_open(&identity->settings, STORE_READ);
	char name[STORE_NAME_SIZE];
	struct arena arena;
	struct model model;

	arena_init(&arena);
	model_init(&model, &arena.allocator);
	store_name(program, name);
	assert_int_equal(store_read(store, name, &model, &(struct stat){ 0 }), 0);

	const struct stored_launch *latest = &model.launches[model.launch_count - 1];
	uint8_t times[FILES] = { 0 };
	struct step step;
	for (const uint8_t *cursor = latest->steps; model_next_step(latest, &cursor, &step);)
		for (int i = 0; i < FILES; i++)
			times[i] += !strcmp(model.paths.texts[step.file], paths[i]);
	for (int i = 0; i < FILES; i++)
		assert_int_equal(times[i], 1);
	arena_release(&arena);
}

static void no_event_is_lost_or_doubled_while_workers_run(void **state)
{
	static struct identity identity;

	for (int round = 0; round < 4; round++) {
		make_identity("FPREFETCH_DIR=inside", &identity);
		launch_once(&identity);
		assert_each_file_is_stored_once(&identity);
	}
}

static size_t count_fetched(struct pool *pool)
{
	size_t count = 0;

	for (job_id job = pool_job_count(pool); job; job--) {
		struct job_report report = pool_report(pool, job, false);

		count += report.ended && strstr(report.path, folder);
	}
	return count;
}

static void engines_share_one_pool(void **state)
{
	static struct identity identity;
	struct host hosts[3];

	make_identity("FPREFETCH_DIR=outside", &identity);
	launch_once(&identity);

	struct pool *pool = pool_new(&identity.settings);
	for (size_t i = 0; i < ARRAY_LENGTH(hosts); i++) {
		make_identity("FPREFETCH_DIR=outside", &identity);
		start(&hosts[i], &identity, pool);
	}
	for (int waited = 0; waited < PATIENCE && count_fetched(pool) < FILES; waited += MILLISECOND)
		sys_sleep(MILLISECOND);
	record_and_end(hosts, ARRAY_LENGTH(hosts));
	assert_int_equal(count_fetched(pool), FILES);
	assert_each_file_is_stored_once(&identity);
	pool_free(pool);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(no_event_is_lost_or_doubled_while_workers_run),
		cmocka_unit_test(engines_share_one_pool),
	};

	return cmocka_run_group_tests(tests, set_up, tear_down);
}
