/*
 * The host's own waits are the evidence that a launch is cold. Nothing is planned or fetched before one, and
 * the pool stops by itself when its fetches save nothing. docs/internals/architecture.md has the states.
 *
 * The engine polls, so that wrappers need no system call. The host rings only to report a wait or to ask for
 * something, and then waits for the answer while the heartbeat moves.
 *
 * A launch is saved when the host goes quiet, since it may be killed at any time after that, and again, in
 * the same place, when it ends. Only workers touch paths that the host has not.
 */
#include "prefetch/engine.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/path.h"
#include "prefetch/base/tasks.h"
#include "prefetch/checkpoint.h"
#include "prefetch/heritage.h"
#include "prefetch/learn.h"
#include "prefetch/log.h"

#include <sys/mman.h>
#include <sys/param.h>

enum {
	BUSY_TICK = 2 * MILLISECOND,  /* about one request to slow storage; the plan lags the host by this */
	IDLE_TICK = 20 * MILLISECOND, /* the longest tick, for a host that has been silent as long */
	STALL_TIME =
	        250 * MILLISECOND, /* longer than the gaps of a running start-up, so a warm one has none */
	FIRST_CHECKPOINT = 2 * SECOND, /* for a host that never goes quiet; the interval then doubles */
	RETREAT_PATIENCE = 500 * MILLISECOND, /* for workers to end; within what the host waits in silence */
	FORK_PATIENCE = 100 * MILLISECOND,    /* for a new child to get a core and name itself */
	RELEASE_BATCH = 32, /* jobs queued before the pool is supplied; one for each worker */
	LOOK_SHARE = 10,    /* looking at /proc takes at most one part in this many of the time */
};

struct engine {
	struct arena arena;
	struct recorder *recorder;
	struct pool *pool; /* NULL if nothing may be fetched */
	struct plan *plan;
	bool inside;
	bool waited; /* at any time */
	bool was_blind;
	bool bypasses_wrappers;
	bool stalled;   /* since the last activity */
	bool unsettled; /* the host has been active since the last checkpoint */
	uint32_t waits, digest;
	uint64_t born, last_activity, owner_ended, next_look, next_checkpoint;
	struct checkpoints checkpoints;
	struct log log;
	struct family family;
	struct launch launch;
	struct identity identity; /* a copy that the host cannot change */
};

struct engine *engine_new(struct recorder *recorder, struct pool *shared)
{
	struct engine *engine = sys_map(sizeof *engine, MAP_PRIVATE);

	if (!engine)
		return NULL;
	arena_init(&engine->arena);
	identity_copy(&engine->identity, &recorder->identity);
	engine->recorder = recorder;
	engine->inside = !shared;
	engine->pool = settings_allow_fetching(&engine->identity.settings) ? shared : NULL;
	engine->unsettled = true;
	log_init(&engine->log, &engine->identity, shared);

	/* A known launch gets its engine late, if at all. Its start-up lasted as long as it usually does. */
	uint64_t now = sys_clock(CLOCK_MONOTONIC), date = sys_clock(CLOCK_REALTIME);
	engine->born = now - MIN(now, date - MIN(date, engine->identity.start_time));
	engine->last_activity = engine->identity.usual_duration
	                                ? MIN(now, engine->born + MIN(now, engine->identity.usual_duration))
	                                : now;
	engine->next_checkpoint = now + FIRST_CHECKPOINT;
	return engine;
}

static bool is_logging(const struct engine *engine)
{
	return *engine->identity.settings.log;
}

static bool is_cold(const struct engine *engine)
{
	return engine->waited || (engine->plan && pool_has_saved(engine->pool));
}

static bool prepare(struct engine *engine)
{
	const struct identity *identity = &engine->identity;
	const struct settings *settings = &identity->settings;
	char *program = engine->launch.path, link[PROCESS_PATH_SIZE];

	family_init(&engine->family, engine->recorder, identity->pid, engine->inside);
	if ((path_is_pseudo(identity->executed) ||
	     sys_real_path(identity->executed, program, PATH_MAX) < 0) &&
	    sys_read_link(family_owner_path(&engine->family, "/exe", link), program, PATH_MAX) < 0)
		return false;
	if (*program != '/' || path_matches(program, settings->exclude))
		return false;

	struct forecast *forecast =
	        forecast_load(settings, program, &identity->command, &engine->arena.allocator);
	ADD(engine->recorder->heartbeat, 1);
	if (engine->inside && settings_allow_fetching(settings))
		engine->pool = pool_new(settings);
	engine->bypasses_wrappers = forecast && heritage_bypasses_wrappers(forecast);
	return forecast && launch_init(&engine->launch, engine->recorder, identity, forecast);
}

static void supply(struct engine *engine)
{
	while (plan_advance(engine->plan, RELEASE_BATCH)) {
		ADD(engine->recorder->heartbeat, 1);
		pool_supply(engine->pool);
		if (LOAD(engine->recorder->asked) != LOAD(engine->recorder->answered) && !is_logging(engine))
			return;
	}
	pool_supply(engine->pool);
}

static void observe(void *context, file_id file)
{
	struct engine *engine = context;

	if (engine->plan)
		plan_observe(engine->plan, file);
}

static void observe_again(void *context, file_id file)
{
	struct engine *engine = context;

	plan_advance(engine->plan, SIZE_MAX);
	plan_observe(engine->plan, file);
	ADD(engine->recorder->heartbeat, 1);
}

/* However late it is made, the plan is the one that would have followed the host from the start. */
static bool make_plan(struct engine *engine)
{
	if (engine->plan || !engine->pool)
		return engine->plan;
	engine->plan =
	        plan_new(engine->launch.forecast, engine->pool, &engine->identity.settings, &engine->launch);
	if (engine->plan)
		launch_retell(&engine->launch, observe_again, engine);
	return engine->plan;
}

static void start_fetching(struct engine *engine)
{
	if (make_plan(engine))
		pool_wake(engine->pool);
}

static void note_activity(struct engine *engine, uint64_t now)
{
	engine->last_activity = now;
	engine->unsettled = true;
	engine->stalled = false;
}

/* Returns whether the host has waited for storage since the last step. */
static bool look_for_waits(struct engine *engine, uint64_t now, bool at_once)
{
	struct family *family = &engine->family;
	uint32_t waits = LOAD(engine->recorder->waits);
	unsigned news = waits != engine->waits ? FAMILY_WAITED : 0;

	engine->waits = waits;
	if (at_once || now >= engine->next_look) {
		news |= family_look(family, now - engine->last_activity > IDLE_TICK);
		if (family->opaque)
			notices_add(&engine->recorder->notices, NOTICE_NOT_ENTERED);
		checkpoints_keep_up(&engine->checkpoints, &engine->launch, family, now);
		engine->next_look = now + LOOK_SHARE * MIN(sys_clock(CLOCK_MONOTONIC) - now, IDLE_TICK);
	}
	if (news)
		note_activity(engine, now);
	return news & FAMILY_WAITED && !LOAD(engine->recorder->only_logging);
}

/* A host that pauses short of its usual end leaves time to try what it has not waited for yet. */
static void use_stall(struct engine *engine, uint64_t now)
{
	if (engine->stalled || now - engine->last_activity < STALL_TIME || !engine->pool ||
	    LOAD(engine->recorder->only_logging) || pool_is_fetching(engine->pool))
		return;
	engine->stalled = true;
	if (LOAD(engine->recorder->host_address))
		checkpoints_survey(&engine->launch, &engine->family);
	if (!engine->launch.surveyed || !engine->launch.forecast->exact ||
	    learn_was_misled(&engine->launch) || heritage_is_ahead(&engine->launch))
		start_fetching(engine);
}

static void checkpoint(struct engine *engine, enum checkpoint_kind kind)
{
	struct recorder *recorder = engine->recorder;

	/* The launcher starts an engine for a program that may turn the library away. */
	if (!LOAD(recorder->host_address) && !engine->family.opaque)
		return;
	if (engine->plan)
		notices_merge(&recorder->notices, pool_notices(engine->pool));
	if (is_logging(engine))
		make_plan(engine);
	if (kind != CHECKPOINT_LOG_ONLY)
		checkpoints_learn(&engine->checkpoints, &engine->launch, &engine->family, kind,
		                  is_cold(engine));
	if (is_logging(engine)) {
		if (engine->plan)
			plan_advance(engine->plan, SIZE_MAX);
		log_append(&engine->log, &engine->launch, engine->plan, kind != CHECKPOINT_PAUSE);
	}
}

static void answer(struct recorder *recorder, uint32_t asked)
{
	STORE(recorder->answered, asked);
	futex_wake(&recorder->answered);
}

static struct engine_status finish(struct engine *engine, enum checkpoint_kind kind)
{
	struct recorder *recorder = engine->recorder;
	enum ending ending = LOAD(recorder->ending);
	bool halts = engine->pool && ending == ENDED_BY_RETREAT;

	if (halts) {
		pool_halt(engine->pool);
		pool_wait(engine->pool, RETREAT_PATIENCE);
		ADD(recorder->heartbeat, 1);
	} else if (engine->pool && engine->inside) {
		pool_halt(engine->pool);
	}
	if (engine->launch.touches)
		checkpoint(engine, kind);
	if (engine->plan)
		plan_abandon(engine->plan, !engine->inside && ending == ENDED_BY_EXEC);
	if (halts && !engine->inside)
		pool_resume(engine->pool); /* for the other processes that share it */
	STORE(recorder->finished, true);
	answer(recorder, UINT32_MAX);
	family_release(&engine->family);
	log_release(&engine->log);

	/* The kernel frees it all in a moment, and the host would have to wait for this thread. */
	if (!engine->inside || ending != ENDED_BY_EXIT) {
		if (engine->inside)
			pool_free(engine->pool);
		arena_release(&engine->arena);
		sys(SYS_munmap, engine, sizeof *engine);
	}
	return (struct engine_status){ .is_over = true };
}

static bool startup_is_over(struct engine *engine, uint64_t now)
{
	bool too_long = now - engine->born > (uint64_t)MAX_STARTUP_SECONDS * SECOND;

	if (!too_long && now - engine->last_activity <= (uint64_t)MAX_SILENCE_SECONDS * SECOND)
		return false;
	notices_add(&engine->recorder->notices, too_long ? NOTICE_TOO_LONG : NOTICE_FELL_SILENT);
	return true;
}

/* A program that the library cannot enter cannot announce its exec, and the plan covers what it becomes. */
static bool serves_successor(const struct engine *engine)
{
	return engine->family.opaque && engine->plan && pool_is_fetching(engine->pool) &&
	       sys(SYS_kill, engine->identity.pid, 0) != -ESRCH;
}

/* Only the helper can go on without the owner. A child that has just been forked may not show yet. */
static bool children_go_on(struct engine *engine, uint64_t now)
{
	struct recorder *recorder = engine->recorder;
	bool awaited = LOAD(recorder->forks_begun) > LOAD(recorder->forks_done);

	if (!engine->owner_ended)
		engine->owner_ended = now;
	if (LOAD(recorder->ending) == ENDED_BY_RETREAT)
		return false;
	if (engine->inside && family_has_children(&engine->family))
		notices_add(&recorder->notices, NOTICE_DETACHED);
	return !engine->inside && (family_has_children(&engine->family) || serves_successor(engine) ||
	                           (awaited && now - engine->owner_ended < FORK_PATIENCE));
}

static void limit_trust(struct engine *engine, enum trust trust)
{
	if (engine->pool && engine->launch.trust != TRUST_FULL) /* as a survey may have found */
		pool_limit_trust(engine->pool, engine->launch.trust);
	if (trust <= engine->launch.trust)
		return;
	engine->launch.trust = trust;
	notices_add(&engine->recorder->notices,
	            trust == TRUST_CONFINED ? NOTICE_CONFINED : NOTICE_OTHER_USER);
}

static void serve_request(struct engine *engine, uint32_t asked, enum trust trust)
{
	struct recorder *recorder = engine->recorder;
	uint64_t survey_end = EXCHANGE(recorder->survey_end, 0);
	uint32_t hiding = EXCHANGE(recorder->hiding_pid, 0);
	bool has_changed = trust != TRUST_FULL && EXCHANGE(recorder->gives_up_rights, false);

	if (hiding && !engine->inside)
		family_hold(&engine->family, hiding);
	if (survey_end)
		family_survey_owner(&engine->family, &engine->launch, LOAD(recorder->survey_start),
		                    survey_end);
	else if (has_changed) /* it may be closed to us afterwards */
		family_survey_owner(&engine->family, &engine->launch, 0, UINT64_MAX);
	family_survey_changed_children(&engine->family, &engine->launch);
	answer(recorder, asked);
}

struct engine_status engine_step(struct engine *engine, enum trust trust)
{
	struct recorder *recorder = engine->recorder;
	struct family *family = &engine->family;

	if (!engine->launch.touches && !prepare(engine))
		return finish(engine, CHECKPOINT_LOG_ONLY);
	limit_trust(engine, trust);

	uint64_t now = sys_clock(CLOCK_MONOTONIC);
	uint32_t digest = recorder_digest(recorder);
	uint32_t asked = LOAD(recorder->asked), forks = LOAD(recorder->forks_done);
	bool has_request = asked != LOAD(recorder->answered) &&
	                   (trust != TRUST_FULL || !LOAD(recorder->gives_up_rights));
	bool ended = LOAD(recorder->ending);

	if (startup_is_over(engine, now))
		return finish(engine, CHECKPOINT_LOG_ONLY);
	bool waited = look_for_waits(engine, now, has_request || ended);
	if (is_logging(engine))
		STORE(recorder->date, sys_clock(CLOCK_REALTIME));
	if (launch_drain(&engine->launch, observe, engine) || digest != engine->digest)
		note_activity(engine, now);
	engine->digest = digest;
	engine->waited |= waited;

	if ((ended || !family->owner.pid) && forks == LOAD(recorder->forks_done)) {
		if (!children_go_on(engine, now))
			return finish(engine, ended ? CHECKPOINT_END : CHECKPOINT_VANISHED);
		if (family->owner.pid)
			checkpoint(engine, CHECKPOINT_PAUSE);
		family_drop_owner(family);
	}
	if (has_request && !(ended && family->owner.pid))
		serve_request(engine, asked, trust);

	/* Where no wrapper can report a wait, it is worth one try. */
	bool blind = family->opaque || engine->bypasses_wrappers || LOAD(recorder->has_silent_process);
	if (waited || (blind && !engine->was_blind))
		start_fetching(engine);
	engine->was_blind |= blind;
	use_stall(engine, now);
	bool fetching = engine->pool && pool_is_fetching(engine->pool) && make_plan(engine);
	/* Inside, only a log keeps the engine up once all is quiet and saved, and must not keep a worker up
	 * too. */
	if (engine->plan && (!engine->inside || engine->unsettled))
		supply(engine);
	STORE(recorder->fetching, fetching);
	STORE(recorder->needs_no_survey,
	      !is_cold(engine) && engine->launch.forecast->exact && !is_logging(engine));

	uint64_t silence = now - engine->last_activity;
	if (engine->unsettled && (silence > QUIET_TIME || now > engine->next_checkpoint)) {
		checkpoint(engine, CHECKPOINT_PAUSE);
		engine->unsettled = silence <= QUIET_TIME;
		engine->next_checkpoint = now + (now - engine->born) + FIRST_CHECKPOINT;
	}
	/* A log needs its last outcomes, so that engine stays until the start-up is over. */
	return (struct engine_status){ .may_rest = silence > QUIET_TIME && !is_logging(engine),
		                       .delay = MIN(MIN(BUSY_TICK + silence, IDLE_TICK), tasks_patience()) };
}
