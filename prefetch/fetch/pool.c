/* The lock guards `jobs` and the changes to `workers`, and is never held over a file operation. */
#include "prefetch/fetch/pool.h"

#include "prefetch/base/thread.h"
#include "prefetch/fetch/budget.h"

#include <sys/mman.h>
#include <sys/param.h>

enum {
	FIRST_WORKERS = 4,
	WORKERS_PER_MISS = 3,
	PROBE_SPREAD = 32,
	MAX_FULL_PROBE = 512,
	SAMPLED_PROBES = 128,
};

struct fetcher {
	struct lock lock;
	struct jobs jobs;
	uint32_t workers, max_workers;
	uint32_t halts;
	bool started;
	struct storage storage;
};

struct fetcher *fetcher_new(const struct settings *settings)
{
	struct fetcher *fetcher = sys_map(sizeof *fetcher, MAP_PRIVATE);

	if (!fetcher)
		return NULL;
	jobs_init(&fetcher->jobs);
	fetcher->max_workers = MIN(settings->threads, MAX_WORKERS);
	fetcher->storage.budget = settings->budget;
	return fetcher;
}

void fetcher_free(struct fetcher *fetcher)
{
	if (!fetcher)
		return;
	fetcher_halt(fetcher);
	if (!fetcher_wait(fetcher, 100 * MILLISECOND))
		return;
	arena_release(&fetcher->jobs.arena);
	sys(SYS_munmap, fetcher, sizeof *fetcher);
}

job_id fetcher_add(struct fetcher *fetcher, const char *path, const struct step *step, const void *owner,
                   bool take_over)
{
	lock_acquire(&fetcher->lock);
	job_id id = jobs_add(&fetcher->jobs, path, step);
	if (id)
		jobs_want(&fetcher->jobs, id, owner, take_over);
	lock_release(&fetcher->lock);
	return id;
}

void fetcher_revive(struct fetcher *fetcher, job_id job, const void *owner)
{
	lock_acquire(&fetcher->lock);
	jobs_want(&fetcher->jobs, job, owner, false);
	lock_release(&fetcher->lock);
}

void fetcher_cancel(struct fetcher *fetcher, job_id job, const void *owner)
{
	lock_acquire(&fetcher->lock);
	if (fetcher->jobs.items[job].owner == owner)
		fetcher->jobs.items[job].owner = NULL;
	lock_release(&fetcher->lock);
}

void fetcher_follow(struct fetcher *fetcher, job_id reached)
{
	lock_acquire(&fetcher->lock);
	fetcher->jobs.reached = MAX(fetcher->jobs.reached, reached);
	lock_release(&fetcher->lock);
}

static bool may_work(struct fetcher *fetcher)
{
	fetcher->jobs.limits_crowds = LOAD(fetcher->storage.has_fuse);
	return !LOAD(fetcher->halts) && !thread_should_return();
}

static uint32_t wanted_workers(const struct fetcher *fetcher)
{
	return MIN(fetcher->max_workers, jobs_wanted_workers(&fetcher->jobs));
}

static void work(void *argument);

/* Called with the lock, which it drops while it starts each thread. */
static void add_workers(struct fetcher *fetcher, unsigned count)
{
	while (count-- && fetcher->workers < wanted_workers(fetcher) && may_work(fetcher) &&
	       jobs_have_task(&fetcher->jobs)) {
		ADD(fetcher->workers, 1);
		lock_release(&fetcher->lock);
		bool started = thread_start(work, fetcher);
		lock_acquire(&fetcher->lock);
		if (!started) {
			ADD(fetcher->workers, -1);
			return;
		}
	}
}

static void work(void *argument)
{
	struct fetcher *fetcher = argument;
	struct task task;
	bool missed = false;

	lock_acquire(&fetcher->lock);
	/* Half again as many may stay, or threads would come and go with each step of the host's. */
	while (may_work(fetcher) && 2 * fetcher->workers <= 3 * wanted_workers(fetcher) &&
	       jobs_take(&fetcher->jobs, &task)) {
		if (missed)
			add_workers(fetcher, WORKERS_PER_MISS);
		lock_release(&fetcher->lock);
		uint64_t start = sys_clock(CLOCK_REALTIME);
		int64_t bytes = fetch(&fetcher->storage, &task.piece);
		uint64_t end = sys_clock(CLOCK_REALTIME);
		lock_acquire(&fetcher->lock);
		missed = jobs_complete(&fetcher->jobs, &task, bytes, start, end);
	}
	if (!ADD(fetcher->workers, -1))
		futex_wake(&fetcher->workers);
	lock_release(&fetcher->lock);
}

void fetcher_start(struct fetcher *fetcher)
{
	struct storage *storage = &fetcher->storage;
	uint64_t automatic = AUTOMATIC_BUDGET;

	/* Lookups need not wait until the budget is worked out. To data it looks reserved meanwhile. */
	ADD(storage->reservations, 1);
	bool unknown = COMPARE_EXCHANGE(storage->budget, &automatic, 0);
	if (!unknown)
		ADD(storage->reservations, -1);

	STORE(fetcher->started, true);
	lock_acquire(&fetcher->lock);
	if (fetcher->workers < FIRST_WORKERS)
		add_workers(fetcher, FIRST_WORKERS - fetcher->workers);
	lock_release(&fetcher->lock);

	if (unknown) {
		ADD(storage->budget, budget_automatic());
		ADD(storage->reservations, -1);
	}
}

bool fetcher_has_started(struct fetcher *fetcher)
{
	return LOAD(fetcher->started);
}

bool fetcher_would_wait(struct fetcher *fetcher, const char *path, enum op op, struct ranges ranges)
{
	struct piece piece = { path, op, ranges.count > 0 };

	if (ranges.count)
		piece.ranges[0] = ranges.items[ranges.count / 2];
	return fetch_would_wait(&fetcher->storage, &piece);
}

static bool probe_job(struct fetcher *fetcher, job_id id, bool only_if_large)
{
	lock_acquire(&fetcher->lock);
	struct job job = fetcher->jobs.items[id];
	const char *path = fetcher->jobs.paths.texts[job.file];
	bool worth_it =
	        job.owner && !job.probed && !LOAD(fetcher->halts) &&
	        (!only_if_large || ranges_cost(job.ranges, job.ranges.count ? UINT64_MAX : 0) > PREFIX_SIZE);

	fetcher->jobs.items[id].probed |= worth_it;
	lock_release(&fetcher->lock);
	return worth_it && fetcher_would_wait(fetcher, path, job.op, job.ranges);
}

/* In strides, so that the first few probes span the whole launch. A long one is sampled, but for its large
 * files. */
bool fetcher_probe(struct fetcher *fetcher, const uint32_t *interrupt, uint32_t calm)
{
	size_t count = fetcher_job_count(fetcher), stride = howmany(count, PROBE_SPREAD), tried = 0;

	for (size_t offset = 0; offset < stride; offset++)
		for (size_t i = offset; i < count; i += stride) {
			if (LOAD(*interrupt) != calm || thread_should_return())
				return false;
			if (probe_job(fetcher, count - i, ++tried > SAMPLED_PROBES && count > MAX_FULL_PROBE))
				return true;
		}
	return false;
}

void fetcher_halt(struct fetcher *fetcher)
{
	ADD(fetcher->halts, 1);
}

void fetcher_resume(struct fetcher *fetcher)
{
	ADD(fetcher->halts, -1);
}

bool fetcher_wait(struct fetcher *fetcher, uint64_t timeout)
{
	uint32_t workers = LOAD(fetcher->workers);

	/* Only the last worker wakes us, but any that ends first makes the futex return at once. */
	for (int round = 0; workers && round <= MAX_WORKERS; round++) {
		futex_wait(&fetcher->workers, workers, timeout / MAX_WORKERS);
		workers = LOAD(fetcher->workers);
	}
	/* The last worker still holds the lock when it counts itself out. */
	lock_acquire(&fetcher->lock);
	lock_release(&fetcher->lock);
	return !workers;
}

size_t fetcher_job_count(struct fetcher *fetcher)
{
	lock_acquire(&fetcher->lock);
	size_t count = fetcher->jobs.count;
	lock_release(&fetcher->lock);
	return count;
}

struct job_report fetcher_report(struct fetcher *fetcher, job_id id, bool claim_bytes)
{
	lock_acquire(&fetcher->lock);
	struct job *job = &fetcher->jobs.items[id];
	struct job_report report = { fetcher->jobs.paths.texts[job->file], job->op, job->started, job->ended,
		                     job->bytes };

	if (claim_bytes)
		job->bytes = 0;
	lock_release(&fetcher->lock);
	return report;
}
