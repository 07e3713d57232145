/*
 * The engine polls, so that wrappers need no system call. The host wakes it only to ask for something, and
 * then waits for the answer while the heartbeat moves.
 *
 * A launch is saved when the host goes quiet, since it may be killed at any time after that, and again, in
 * the same place, when it ends. Only workers and the probe touch paths that the host has not.
 */
#include "prefetch/engine.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/path.h"
#include "prefetch/base/thread.h"
#include "prefetch/doze.h"
#include "prefetch/learn.h"
#include "prefetch/log.h"
#include "prefetch/observe/survey.h"

#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>

enum {
	BUSY_TICK = 2 * MILLISECOND,
	IDLE_TICK = 20 * MILLISECOND,
	QUIET_TIME = 500 * MILLISECOND,
	FIRST_CHECKPOINT = 2 * SECOND, /* for a host that never goes quiet; the interval then doubles */
	RELEASE_BATCH = 32,
	RETREAT_PATIENCE = 500 * MILLISECOND,
};

struct engine {
	struct arena arena;
	struct recorder *recorder;
	struct pool *pool;
	struct plan *plan;
	struct doze doze;
	struct log log;
	bool inside, prepared, fetching, needs_probe;
	bool active;    /* a wrapper has seen something */
	bool unsettled; /* the host has been active since the last checkpoint */
	uint64_t born, last_touch, next_checkpoint;
	uint64_t saved_progress;
	char process[32];
	struct launch launch;
	struct identity identity; /* a copy that the host cannot change */
};

struct engine *engine_new(struct recorder *recorder, struct pool *shared)
{
	struct engine *engine = sys_map(sizeof *engine, MAP_PRIVATE);

	if (!engine)
		return NULL;
	arena_init(&engine->arena);
	engine->recorder = recorder;
	engine->pool = shared;
	engine->inside = !shared;
	engine->born = engine->last_touch = sys_clock(CLOCK_MONOTONIC);
	engine->next_checkpoint = engine->born + FIRST_CHECKPOINT;
	engine->unsettled = true;
	identity_copy(&engine->identity, &recorder->identity);

	struct text process = text_on(engine->process, sizeof engine->process);
	text_add(&process, shared ? "/proc/" : "/proc/thread-self");
	if (shared)
		text_add_number(&process, engine->identity.pid, 10, 1);
	return engine;
}

static bool is_cold(const struct engine *engine)
{
	return engine->fetching || LOAD(engine->recorder->missed) ||
	       (engine->pool && pool_has_started(engine->pool));
}

static int find_program(const struct engine *engine, char ret[PATH_MAX])
{
	const char *executed = engine->identity.executed;
	char link[sizeof engine->process + 8];
	struct text text = text_on(link, sizeof link);

	if (!path_is_pseudo(executed) && !sys_real_path(executed, ret, PATH_MAX))
		return 0;
	text_add(&text, engine->process);
	text_add(&text, "/exe");
	return sys_read_link(link, ret, PATH_MAX);
}

static void observe(void *context, file_id file)
{
	struct engine *engine = context;

	if (engine->plan)
		plan_observe(engine->plan, file);
}

static void make_plan(struct engine *engine)
{
	engine->doze.on = false;
	engine->plan =
	        plan_new(engine->launch.forecast, engine->pool, &engine->identity.settings, &engine->launch);
	launch_retell(&engine->launch, observe, engine);
}

static bool prepare(struct engine *engine)
{
	const struct identity *identity = &engine->identity;
	const struct settings *settings = &identity->settings;
	char *program = engine->launch.path;

	if (find_program(engine, program) < 0 || *program != '/' || path_matches(program, settings->exclude))
		return false;
	struct forecast *forecast =
	        forecast_load(settings, program, &identity->command, &engine->arena.allocator);
	if (!forecast || !launch_init(&engine->launch, engine->recorder, identity, forecast))
		return false;
	ADD(engine->recorder->heartbeat, 1);

	bool logging = *settings->log;
	if (!settings_allow_fetching(settings) || (LOAD(engine->recorder->ending) && !logging))
		return logging || settings_allow_learning(settings);
	if (engine->inside)
		engine->pool = pool_new(settings);
	if (!engine->pool)
		return true;
	if (engine->inside && forecast->exact && !logging && !is_cold(engine)) {
		engine->fetching = doze_unless_cold(&engine->launch, engine->pool, &engine->doze);
		STORE(engine->recorder->needs_no_survey, engine->doze.on);
	}
	if (!engine->doze.on)
		make_plan(engine);
	return true;
}

/* Queues what the plan wants. Workers start only once something is known to be cold. */
static void supply(struct engine *engine, uint32_t asked)
{
	struct recorder *recorder = engine->recorder;
	bool queued = false;

	if (!engine->plan)
		return;
	while (plan_advance(engine->plan, RELEASE_BATCH)) {
		ADD(recorder->heartbeat, 1);
		queued = true;
		engine->fetching = is_cold(engine);
		if (engine->fetching)
			pool_start(engine->pool);
		if (LOAD(recorder->ending) && !recorder->logging)
			return;
	}
	engine->needs_probe |= queued;
	if (engine->needs_probe && !is_cold(engine)) {
		STORE(recorder->probing, true);
		engine->fetching = pool_probe(engine->pool, &recorder->asked, asked);
		STORE(recorder->probing, false);
		engine->needs_probe = LOAD(recorder->asked) != asked || thread_should_return();
	}
	engine->fetching = is_cold(engine);
	if (engine->fetching)
		pool_start(engine->pool);
	STORE(recorder->needs_no_survey,
	      !engine->fetching && engine->launch.forecast->exact && !recorder->logging);
}

static bool has_news(const struct engine *engine, bool cold, bool last)
{
	return engine->saved_progress || learn_was_surprised(&engine->launch, cold) ||
	       (last && learn_was_misled(&engine->launch));
}

static void learn(struct engine *engine, bool last)
{
	struct launch *launch = &engine->launch;
	bool learning = settings_allow_learning(&engine->identity.settings), cold = is_cold(engine);

	launch_collect_reads(launch);
	/* A warm launch that went as foreseen ends here, without a look at the process or the store. */
	bool news = learning && has_news(engine, cold, last);
	if (news || (learning && cold) || engine->recorder->logging)
		survey(launch, engine->process, 0, UINT64_MAX);
	if (!news && !(learning && cold && has_news(engine, cold, last)))
		return;

	uint64_t progress = learn_progress(launch);
	if (progress != engine->saved_progress && !learn_save(launch, cold))
		engine->saved_progress = progress;
}

static void checkpoint(struct engine *engine, bool last)
{
	/* The launcher starts an engine for a program that may never load the library. */
	if (!LOAD(engine->recorder->host_address))
		return;
	learn(engine, last);
	if (engine->recorder->logging)
		log_append(&engine->log, &engine->launch, engine->plan, last);
}

static void update_idle_mark(const struct engine *engine)
{
	const struct identity *identity = &engine->identity;
	bool idle = !engine->active && LOAD(engine->recorder->ending) == ENDED_BY_EXIT;

	if (!settings_allow_learning(&identity->settings) || (!idle && !identity->marked_idle))
		return;
	AUTO_CLOSE int store = store_open(&identity->settings, STORE_READ);
	if (store >= 0)
		store_set_idle_mark(store, identity->executed, engine->launch.forecast->name, idle);
}

static void answer(struct recorder *recorder, uint32_t asked)
{
	STORE(recorder->answered, asked);
	futex_wake(&recorder->answered);
}

static bool finish(struct engine *engine, bool host_is_there)
{
	struct recorder *recorder = engine->recorder;
	enum ending ending = LOAD(recorder->ending);

	if (engine->plan)
		plan_abandon(engine->plan, !engine->inside && ending == ENDED_BY_EXEC);
	if (engine->pool && ending == ENDED_BY_RETREAT) {
		pool_halt(engine->pool);
		pool_wait(engine->pool, RETREAT_PATIENCE);
		if (!engine->inside)
			pool_resume(engine->pool); /* for the other processes that share it */
		ADD(recorder->heartbeat, 1);
	}
	if (engine->prepared && host_is_there) {
		checkpoint(engine, true);
		update_idle_mark(engine);
	} else if (engine->prepared && recorder->logging) {
		log_append(&engine->log, &engine->launch, engine->plan, true);
	}
	STORE(recorder->finished, true);
	answer(recorder, UINT32_MAX);

	/* The kernel frees it all in a moment, and the host would have to wait for this thread. */
	if (engine->inside && ending == ENDED_BY_EXIT)
		return true;
	if (engine->inside)
		pool_free(engine->pool);
	arena_release(&engine->arena);
	sys(SYS_munmap, engine, sizeof *engine);
	return true;
}

static void drain(struct engine *engine)
{
	size_t known = engine->launch.access_count;

	if (launch_drain(&engine->launch, observe, engine)) {
		engine->last_touch = sys_clock(CLOCK_MONOTONIC);
		engine->unsettled = true;
	}
	engine->active |= engine->launch.access_count > known;
}

static bool startup_is_over(const struct engine *engine, uint64_t now)
{
	return now - engine->last_touch > (uint64_t)MAX_SILENCE_SECONDS * SECOND ||
	       now - engine->born > (uint64_t)MAX_STARTUP_SECONDS * SECOND;
}

/* Returns whether the host is quiet. */
static bool keep_time(struct engine *engine, uint64_t now)
{
	bool quiet = now - engine->last_touch > QUIET_TIME;

	if (engine->unsettled && (quiet || now > engine->next_checkpoint)) {
		checkpoint(engine, false);
		engine->unsettled = !quiet;
		engine->next_checkpoint = now + (now - engine->born) + FIRST_CHECKPOINT;
	}
	return quiet;
}

bool engine_run(struct engine *engine)
{
	struct recorder *recorder = engine->recorder;

	if (!engine->prepared && !(engine->prepared = prepare(engine)))
		return finish(engine, false);
	/* Before the first drain, so that the plan starts where the program did. */
	supply(engine, LOAD(recorder->answered));

	for (;;) {
		uint32_t asked = LOAD(recorder->asked);
		uint64_t now = sys_clock(CLOCK_MONOTONIC);

		if (!engine->inside && sys(SYS_kill, engine->identity.pid, 0) == -ESRCH)
			return finish(engine, false);
		if (startup_is_over(engine, now))
			return finish(engine, recorder->logging);
		bool ending = LOAD(recorder->ending);
		drain(engine);
		if (ending)
			return finish(engine, true);
		if (asked != LOAD(recorder->answered)) {
			survey(&engine->launch, engine->process, LOAD(recorder->survey_start),
			       LOAD(recorder->survey_end));
			answer(recorder, asked);
		}
		if (thread_should_return() && !LOAD(recorder->ending))
			return false;
		if (engine->doze.on && doze_is_disturbed(&engine->doze, now - MIN(now, engine->last_touch)))
			make_plan(engine);
		if (engine->doze.on &&
		    doze_should_stop_recording(&engine->doze, &engine->launch, now - engine->born))
			return finish(engine, false);
		supply(engine, asked);

		/* A log needs its last outcomes, so that engine stays until the start-up is over. */
		now = sys_clock(CLOCK_MONOTONIC);
		bool quiet = keep_time(engine, now);
		if (quiet && engine->inside && !recorder->logging)
			return false;
		futex_wait(&recorder->asked, asked,
		           engine->doze.on ? DOZING_TICK
		                           : MIN(BUSY_TICK + now - engine->last_touch, IDLE_TICK));
	}
}
