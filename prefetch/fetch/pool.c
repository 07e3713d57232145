/*
 * The lock guards all but `storage`, and is never held while a predicted path is touched. The first worker
 * takes the pool's claim, and keeps it until it ends.
 */
#include "prefetch/fetch/pool.h"

#include "prefetch/base/thread.h"
#include "prefetch/fetch/claim.h"
#include "prefetch/fetch/io.h"
#include "prefetch/fetch/mounts.h"

#include <sys/mman.h>
#include <sys/param.h>

enum {
	FIRST_WORKERS = 4,    /* more come only once fetches wait, so a false alarm costs few threads */
	STARTING_AT_ONCE = 3, /* workers that have yet to take a task; more might find none */
	/*
	 * What fetches that save nothing may cost in a row. One that stays in the local cache costs 1 and
	 * about 10 us, and a launch may pass hundreds of warm local files before its cold remote ones. One
	 * that asks a server adds to its load, so only 16 are allowed.
	 */
	ALLOWANCE = 512,
	REQUEST_COST = ALLOWANCE / 16,
	MOUNT_TABLE_LIFE = SECOND,       /* an idle automount expires after minutes */
	LINGER_ROUND = 20 * MILLISECOND, /* an idle engine's tick; and how soon a request to return is seen */
	LINGER_ROUNDS = 10,              /* without a tick, after which the engines are taken to have gone */
	CLAIM_INTERVAL = 100 * MILLISECOND, /* between tries, each of which costs a few threads */
};

struct pool {
	struct lock lock;
	struct jobs jobs;
	uint32_t workers, starting, max_workers;
	uint32_t halts;
	uint32_t allowance;
	bool is_waiting; /* the latest fetch had to */
	bool has_saved;

	uint64_t name;
	uint64_t next_claim; /* the time until which it stands back for another process */
	uint32_t supplies;   /* counts the signs that more work may come */
	uint32_t calls;      /* a futex for the worker that lingers */
	bool is_claimed, is_lingering;

	bool has_mounted; /* the host has touched a path whose job is held for an idle automount */
	struct arena mount_arena;
	struct automounts automounts;
	uint64_t automounts_time;
	struct storage storage;
};

struct pool *pool_new(const struct settings *settings)
{
	struct pool *pool = sys_map(sizeof *pool, MAP_PRIVATE);

	if (!pool)
		return NULL;
	jobs_init(&pool->jobs);
	arena_init(&pool->mount_arena);
	pool->max_workers = MIN(settings->threads, MAX_WORKERS);
	pool->storage.budget.left = settings->budget;
	return pool;
}

void pool_free(struct pool *pool)
{
	if (!pool)
		return;
	pool_halt(pool);
	if (!pool_wait(pool, 100 * MILLISECOND))
		return;
	arena_release(&pool->jobs.arena);
	arena_release(&pool->mount_arena);
	sys(SYS_munmap, pool, sizeof *pool);
}

static void read_mount_table(struct pool *pool)
{
	arena_release(&pool->mount_arena);
	arena_init(&pool->mount_arena);
	automounts_load(&pool->automounts, &pool->mount_arena.allocator);
	pool->automounts_time = sys_clock(CLOCK_MONOTONIC);
}

static bool would_automount(struct pool *pool, const char *path)
{
	if (!pool->automounts.allocator ||
	    (pool->automounts.count && sys_clock(CLOCK_MONOTONIC) > pool->automounts_time + MOUNT_TABLE_LIFE))
		read_mount_table(pool);
	return automounts_triggered_by(&pool->automounts, path);
}

job_id pool_add(struct pool *pool, const char *path, const struct step *step, const void *owner,
                bool take_over)
{
	lock_acquire(&pool->lock);
	job_id id = jobs_add(&pool->jobs, path, step);
	if (id) {
		pool->jobs.items[id].held = !pool->jobs.items[id].begun && would_automount(pool, path);
		jobs_want(&pool->jobs, id, owner, take_over);
	}
	lock_release(&pool->lock);
	return id;
}

void pool_revive(struct pool *pool, job_id job, const void *owner)
{
	lock_acquire(&pool->lock);
	jobs_want(&pool->jobs, job, owner, false);
	lock_release(&pool->lock);
}

void pool_cancel(struct pool *pool, job_id job, const void *owner)
{
	lock_acquire(&pool->lock);
	if (pool->jobs.items[job].owner == owner)
		pool->jobs.items[job].owner = NULL;
	lock_release(&pool->lock);
}

void pool_follow(struct pool *pool, job_id reached)
{
	lock_acquire(&pool->lock);
	struct job *job = &pool->jobs.items[reached];

	job->overtaken |= !job->passed && !job->begun && pool_is_fetching(pool);
	job->passed = true;
	pool->has_mounted |= job->held;
	pool->jobs.reached = MAX(pool->jobs.reached, reached);
	lock_release(&pool->lock);
}

static void release_mounted(struct pool *pool)
{
	struct jobs *jobs = &pool->jobs;

	pool->has_mounted = false;
	read_mount_table(pool);
	for (job_id id = 1; id <= jobs->count; id++) {
		struct job *job = &jobs->items[id];

		if (job->held && !automounts_triggered_by(&pool->automounts, jobs->paths.texts[job->file])) {
			job->held = false;
			jobs_want(jobs, id, job->owner, false);
		}
	}
}

static bool may_work(struct pool *pool)
{
	pool->jobs.limits_folders = LOAD(pool->storage.devices.has_serial_folders);
	return pool_is_fetching(pool) && !LOAD(pool->halts) && !thread_should_return();
}

static uint32_t wanted_workers(const struct pool *pool)
{
	return MIN(pool->max_workers, jobs_wanted_workers(&pool->jobs));
}

static void work(void *argument);

static void call_lingerer(struct pool *pool)
{
	ADD(pool->calls, 1);
	futex_wake(&pool->calls);
}

/* Called with the lock, which it drops while it starts each thread. */
static void add_workers(struct pool *pool)
{
	if (pool->is_lingering && jobs_have_task(&pool->jobs)) {
		pool->is_lingering = false;
		pool->supplies++;
		call_lingerer(pool);
	}
	for (int i = 0; i < FIRST_WORKERS; i++) {
		bool is_short = pool->workers < FIRST_WORKERS ||
		                (pool->is_waiting && pool->starting < STARTING_AT_ONCE);

		if (!is_short || pool->workers >= wanted_workers(pool) || !may_work(pool) ||
		    !jobs_have_task(&pool->jobs))
			return;
		ADD(pool->workers, 1);
		pool->starting++;
		lock_release(&pool->lock);
		bool started = thread_start(work, pool);
		lock_acquire(&pool->lock);
		if (!started) {
			pool->starting--;
			if (!ADD(pool->workers, -1))
				futex_wake(&pool->workers);
			return;
		}
	}
}

static void account(struct pool *pool, const struct fetch_result *result)
{
	uint32_t cost = result->asked ? REQUEST_COST : !result->waited;

	if (result->saved)
		STORE(pool->has_saved, true);
	STORE(pool->allowance, result->saved ? ALLOWANCE : pool->allowance - MIN(pool->allowance, cost));
	pool->is_waiting = result->waited;
}

/* Called with the lock. */
static void carry_out(struct pool *pool, struct fetcher *fetcher, const struct task *task)
{
	if (pool->is_waiting)
		add_workers(pool);
	lock_release(&pool->lock);
	uint64_t start = sys_clock(CLOCK_REALTIME);
	struct fetch_result result = fetch_lookup(fetcher, &task->piece);

	lock_acquire(&pool->lock);
	jobs_looked_up(&pool->jobs, task, result.lookup_time);
	pool->is_waiting |= result.waited;
	if (pool->is_waiting && task->piece.op != OP_LOOKUP)
		add_workers(pool);
	lock_release(&pool->lock);
	fetch_contents(fetcher, &task->piece, &result);
	uint64_t end = sys_clock(CLOCK_REALTIME);

	lock_acquire(&pool->lock);
	jobs_complete(&pool->jobs, task, &result, start, end);
	account(pool, &result);
}

/*
 * Hosts that lag behind would wake their pools for what is cached by now. So the claim's holder stays for as
 * long as its own host is starting. Returns whether to go on.
 */
static bool linger(struct pool *pool)
{
	uint32_t supplies = pool->supplies;

	for (int i = 0; i < LINGER_ROUNDS && pool->supplies == supplies; i++) {
		if (!pool->has_saved || !may_work(pool))
			return false;
		pool->is_lingering = true;
		uint32_t calls = LOAD(pool->calls);
		lock_release(&pool->lock);
		futex_wait(&pool->calls, calls, LINGER_ROUND);
		lock_acquire(&pool->lock);
		pool->is_lingering = false;
	}
	return pool->supplies != supplies;
}

static void close_file(struct pool *pool, struct fetcher *fetcher)
{
	lock_release(&pool->lock);
	fetcher_close(fetcher);
	lock_acquire(&pool->lock);
}

static void stand_back(struct pool *pool)
{
	notices_add(&pool->storage.notices, NOTICE_ANOTHER_FETCHES);
	STORE(pool->allowance, 0);
	pool->next_claim = sys_clock(CLOCK_MONOTONIC) + CLAIM_INTERVAL;
}

static void do_tasks(struct pool *pool, bool holds_claim)
{
	struct fetcher fetcher = { &pool->storage };
	struct task task;

	/* Half again as many may stay, or threads would come and go with each step of the host's. */
	while (may_work(pool) && (holds_claim || 2 * pool->workers <= 3 * wanted_workers(pool)) &&
	       !thread_should_yield()) {
		if (jobs_take(&pool->jobs, fetcher.path, &task)) {
			carry_out(pool, &fetcher, &task);
			continue;
		}
		if (fetcher.path)
			close_file(pool, &fetcher);
		else if (!holds_claim || !linger(pool))
			break;
	}
	close_file(pool, &fetcher);
}

static void work(void *argument)
{
	struct pool *pool = argument;

	lock_acquire(&pool->lock);
	pool->starting--;
	int claim = pool->name && !pool->is_claimed ? claim_take(pool->name) : -EALREADY;
	pool->is_claimed |= claim >= 0;
	if (claim == -EBUSY)
		stand_back(pool);
	do_tasks(pool, claim >= 0);
	pool->is_claimed &= claim < 0;
	sys_close(&claim);
	if (!ADD(pool->workers, -1))
		futex_wake(&pool->workers);
	lock_release(&pool->lock);
}

static void start_workers(void *argument)
{
	struct pool *pool = argument;

	lock_acquire(&pool->lock);
	pool->supplies++;
	if (pool->has_mounted)
		release_mounted(pool);
	add_workers(pool);
	lock_release(&pool->lock);
}

void pool_supply(struct pool *pool)
{
	if (pool_is_fetching(pool))
		budget_resolve(&pool->storage.budget, start_workers, pool);
}

void pool_name(struct pool *pool, uint64_t name)
{
	lock_acquire(&pool->lock);
	if (!pool->name)
		pool->name = name;
	lock_release(&pool->lock);
}

void pool_wake(struct pool *pool)
{
	lock_acquire(&pool->lock);
	if (!pool->next_claim || sys_clock(CLOCK_MONOTONIC) > pool->next_claim)
		STORE(pool->allowance, ALLOWANCE);
	lock_release(&pool->lock);
	pool_supply(pool);
}

void pool_fetch_all(struct pool *pool, bool insist)
{
	pool->storage.insists = insist;
	STORE(pool->storage.is_thorough, true);
	pool_supply(pool);
}

void pool_limit_trust(struct pool *pool, enum trust trust)
{
	lock_acquire(&pool->lock);
	STORE(pool->storage.trust, MAX(pool->storage.trust, trust));
	lock_release(&pool->lock);
}

bool pool_is_fetching(struct pool *pool)
{
	return LOAD(pool->allowance) || LOAD(pool->storage.is_thorough);
}

bool pool_has_saved(struct pool *pool)
{
	return LOAD(pool->has_saved);
}

const struct notices *pool_notices(struct pool *pool)
{
	lock_acquire(&pool->lock);
	for (job_id id = 1; pool->automounts.count && id <= pool->jobs.count; id++)
		if (pool->jobs.items[id].held && pool->jobs.items[id].owner)
			notices_add(&pool->storage.notices, NOTICE_AUTOMOUNT_IDLE);
	lock_release(&pool->lock);
	if (devices_drop_data(&pool->storage.devices))
		notices_add(&pool->storage.notices, NOTICE_MOUNT_DROPS_DATA);
	return &pool->storage.notices;
}

void pool_halt(struct pool *pool)
{
	ADD(pool->halts, 1);
	call_lingerer(pool);
}

void pool_resume(struct pool *pool)
{
	ADD(pool->halts, -1);
}

bool pool_wait(struct pool *pool, uint64_t timeout)
{
	uint32_t workers = LOAD(pool->workers);

	/* Only the last worker wakes us, but any that ends first makes the futex return at once. */
	for (int round = 0; workers && round <= MAX_WORKERS; round++) {
		futex_wait(&pool->workers, workers, timeout / MAX_WORKERS);
		workers = LOAD(pool->workers);
	}
	/* The last worker still holds the lock when it counts itself out. */
	lock_acquire(&pool->lock);
	lock_release(&pool->lock);
	return !workers;
}

size_t pool_job_count(struct pool *pool)
{
	lock_acquire(&pool->lock);
	size_t count = pool->jobs.count;
	lock_release(&pool->lock);
	return count;
}

static enum job_outcome outcome_of(const struct job *job)
{
	if (job->held)
		return JOB_DECLINED;
	if (!job->started)
		return JOB_NOT_BEGUN;
	if (job->declined)
		return JOB_DECLINED;
	return job->waited ? JOB_FETCHED : JOB_CACHED;
}

struct job_report pool_report(struct pool *pool, job_id id, bool claim_bytes)
{
	lock_acquire(&pool->lock);
	struct job *job = &pool->jobs.items[id];
	struct job_report report = {
		.path = pool->jobs.paths.texts[job->file],
		.op = job->op,
		.started = job->started,
		.ended = job->ended,
		.bytes = job->bytes,
		.outcome = outcome_of(job),
		.overtaken = job->overtaken,
		.trust = job->trust,
	};

	if (claim_bytes)
		job->bytes = 0;
	lock_release(&pool->lock);
	return report;
}
