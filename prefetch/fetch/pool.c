/* The lock guards `jobs` and the changes to `workers`, and is never held over a file operation. */
#include "prefetch/fetch/pool.h"

#include "prefetch/base/thread.h"
#include "prefetch/fetch/budget.h"

#include <sys/mman.h>
#include <sys/param.h>

enum {
	FIRST_WORKERS = 4,
	WORKERS_PER_MISS = 3,
	/*
	 * What fetches that save nothing may cost in a row. One that stays in the local cache costs 1 and
	 * about 10 us, and a launch may pass hundreds of warm local files before its cold remote ones. One
	 * that asks a server adds to its load, so only 16 are allowed.
	 */
	ALLOWANCE = 512,
	REQUEST_COST = ALLOWANCE / 16,
	PROBE_SPREAD = 32,
	MAX_FULL_PROBE = 512,
	SAMPLED_PROBES = 128,
};

struct pool {
	struct lock lock;
	struct jobs jobs;
	uint32_t workers, max_workers;
	uint32_t halts;
	uint32_t allowance;
	bool started; /* every job is to be done */
	bool has_saved;
	struct storage storage;
};

struct pool *pool_new(const struct settings *settings)
{
	struct pool *pool = sys_map(sizeof *pool, MAP_PRIVATE);

	if (!pool)
		return NULL;
	jobs_init(&pool->jobs);
	pool->max_workers = MIN(settings->threads, MAX_WORKERS);
	pool->storage.budget = settings->budget;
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
	sys(SYS_munmap, pool, sizeof *pool);
}

job_id pool_add(struct pool *pool, const char *path, const struct step *step, const void *owner,
                bool take_over)
{
	lock_acquire(&pool->lock);
	job_id id = jobs_add(&pool->jobs, path, step);
	if (id)
		jobs_want(&pool->jobs, id, owner, take_over);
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
	pool->jobs.items[reached].passed = true;
	pool->jobs.reached = MAX(pool->jobs.reached, reached);
	lock_release(&pool->lock);
}

static bool may_work(struct pool *pool)
{
	pool->jobs.limits_crowds = LOAD(pool->storage.has_fuse);
	return pool_is_fetching(pool) && !LOAD(pool->halts) && !thread_should_return();
}

static uint32_t wanted_workers(const struct pool *pool)
{
	return MIN(pool->max_workers, jobs_wanted_workers(&pool->jobs));
}

static void work(void *argument);

/* Called with the lock, which it drops while it starts each thread. */
static void add_workers(struct pool *pool, unsigned count)
{
	while (count-- && pool->workers < wanted_workers(pool) && may_work(pool) &&
	       jobs_have_task(&pool->jobs)) {
		ADD(pool->workers, 1);
		lock_release(&pool->lock);
		bool started = thread_start(work, pool);
		lock_acquire(&pool->lock);
		if (!started) {
			ADD(pool->workers, -1);
			return;
		}
	}
}

static void account(struct pool *pool, const struct fetch_result *result)
{
	uint32_t cost = result->asked ? REQUEST_COST : 1;

	if (result->saved)
		STORE(pool->has_saved, true);
	STORE(pool->allowance, result->saved ? ALLOWANCE : pool->allowance - MIN(pool->allowance, cost));
}

static void work(void *argument)
{
	struct pool *pool = argument;
	struct task task;
	bool missed = false;

	lock_acquire(&pool->lock);
	/* Half again as many may stay, or threads would come and go with each step of the host's. */
	while (may_work(pool) && 2 * pool->workers <= 3 * wanted_workers(pool) &&
	       jobs_take(&pool->jobs, &task)) {
		if (missed)
			add_workers(pool, WORKERS_PER_MISS);
		lock_release(&pool->lock);
		uint64_t start = sys_clock(CLOCK_REALTIME);
		struct fetch_result result = fetch(&pool->storage, &task.piece);
		uint64_t end = sys_clock(CLOCK_REALTIME);
		lock_acquire(&pool->lock);
		jobs_complete(&pool->jobs, &task, &result, start, end);
		account(pool, &result);
		missed = result.saved;
	}
	if (!ADD(pool->workers, -1))
		futex_wake(&pool->workers);
	lock_release(&pool->lock);
}

void pool_supply(struct pool *pool)
{
	if (!pool_is_fetching(pool))
		return;

	struct storage *storage = &pool->storage;
	uint64_t automatic = AUTOMATIC_BUDGET;

	/* Lookups need not wait until the budget is worked out. To data it looks reserved meanwhile. */
	ADD(storage->reservations, 1);
	bool unknown = COMPARE_EXCHANGE(storage->budget, &automatic, 0);
	if (!unknown)
		ADD(storage->reservations, -1);

	lock_acquire(&pool->lock);
	if (pool->workers < FIRST_WORKERS)
		add_workers(pool, FIRST_WORKERS - pool->workers);
	lock_release(&pool->lock);

	if (unknown) {
		ADD(storage->budget, budget_automatic());
		ADD(storage->reservations, -1);
	}
}

void pool_wake(struct pool *pool)
{
	lock_acquire(&pool->lock);
	STORE(pool->allowance, ALLOWANCE);
	lock_release(&pool->lock);
	pool_supply(pool);
}

void pool_start(struct pool *pool)
{
	STORE(pool->started, true);
	pool_supply(pool);
}

bool pool_is_fetching(struct pool *pool)
{
	return LOAD(pool->allowance) || LOAD(pool->started);
}

bool pool_has_saved(struct pool *pool)
{
	return LOAD(pool->has_saved);
}

const struct notices *pool_notices(struct pool *pool)
{
	return &pool->storage.notices;
}

bool pool_has_started(struct pool *pool)
{
	return LOAD(pool->started);
}

bool pool_would_wait(struct pool *pool, const char *path, enum op op, struct ranges ranges)
{
	struct piece piece = { path, op, ranges.count > 0 };

	if (ranges.count)
		piece.ranges[0] = ranges.items[ranges.count / 2];
	return fetch_would_wait(&pool->storage, &piece);
}

static bool probe_job(struct pool *pool, job_id id, bool only_if_large)
{
	lock_acquire(&pool->lock);
	struct job job = pool->jobs.items[id];
	const char *path = pool->jobs.paths.texts[job.file];
	bool worth_it =
	        job.owner && !job.probed && !LOAD(pool->halts) &&
	        (!only_if_large || ranges_cost(job.ranges, job.ranges.count ? UINT64_MAX : 0) > PREFIX_SIZE);

	pool->jobs.items[id].probed |= worth_it;
	lock_release(&pool->lock);
	return worth_it && pool_would_wait(pool, path, job.op, job.ranges);
}

/* In strides, so that the first few probes span the whole launch. A long one is sampled, but for its large
 * files. */
bool pool_probe(struct pool *pool, const uint32_t *interrupt, uint32_t calm)
{
	size_t count = pool_job_count(pool), stride = howmany(count, PROBE_SPREAD), tried = 0;

	for (size_t offset = 0; offset < stride; offset++)
		for (size_t i = offset; i < count; i += stride) {
			if (LOAD(*interrupt) != calm || thread_should_return())
				return false;
			if (probe_job(pool, count - i, ++tried > SAMPLED_PROBES && count > MAX_FULL_PROBE))
				return true;
		}
	return false;
}

void pool_halt(struct pool *pool)
{
	ADD(pool->halts, 1);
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
	if (!job->started)
		return JOB_NOT_BEGUN;
	if (job->declined)
		return JOB_DECLINED;
	return job->saved ? JOB_FETCHED : JOB_CACHED;
}

struct job_report pool_report(struct pool *pool, job_id id, bool claim_bytes)
{
	lock_acquire(&pool->lock);
	struct job *job = &pool->jobs.items[id];
	struct job_report report = { pool->jobs.paths.texts[job->file],
		                     job->op,
		                     job->started,
		                     job->ended,
		                     job->bytes,
		                     outcome_of(job) };

	if (claim_bytes)
		job->bytes = 0;
	lock_release(&pool->lock);
	return report;
}
