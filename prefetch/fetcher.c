/*
 * Three cursors run over the jobs, so that no kind of work holds up another:
 *
 * - Folders go first, a little ahead of their files. Otherwise all workers pile up behind one cold lookup.
 * - Each job's head, its lookup and first data, goes in order.
 * - The bulk of large files goes in pieces, on a few workers at a time. That bounds the bytes in flight,
 * behind which a read of the host's would wait.
 *
 * The lock guards everything but `storage`, and is never held over a file operation. Paths and ranges do not
 * move, while the arrays may.
 */
#include "prefetch/fetcher.h"

#include "prefetch/arena.h"
#include "prefetch/budget.h"
#include "prefetch/fetch.h"
#include "prefetch/thread.h"

#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>

enum {
	HEAD_BLOCKS = (128 << 10) / RANGE_BLOCK,
	BULK_BLOCKS = (512 << 10) / RANGE_BLOCK,
	MAX_BULK_WORKERS = 8,
	FOLDER_LEAD = 128,
	FIRST_WORKERS = 4,
	WORKERS_PER_MISS = 3,
	MISS_TIME = 100,
	PROBE_SPREAD = 32,
	MAX_FULL_PROBE = 512,
	SAMPLED_PROBES = 128,
};

struct job {
	const void *owner; /* NULL if nobody wants it */
	struct ranges ranges;
	uint64_t started, ended, bytes;
	file_id file;
	uint32_t next_block;
	uint16_t next_range;
	uint8_t op, running;
	bool begun, handed_out, probed;
};

struct id_queue {
	uint64_t *items;
	size_t count, capacity, next;
};

struct fetcher {
	struct arena arena;
	struct lock lock;
	struct path_table paths;
	job_id *latest_job; /* by path */
	size_t latest_job_capacity;

	struct job *jobs;
	size_t job_count, job_capacity;
	job_id next_head;
	struct id_queue large;   /* jobs with ranges */
	struct id_queue folders; /* the first job within, shifted up, and the path */

	uint32_t workers, max_workers, bulk_workers;
	uint32_t halts;
	bool started;
	struct storage storage;
};

struct task {
	struct piece piece;
	job_id job; /* none for a folder */
	bool bulk;
};

struct fetcher *fetcher_new(const struct settings *settings)
{
	struct fetcher *fetcher = sys_map(sizeof *fetcher, MAP_PRIVATE);

	if (!fetcher)
		return NULL;
	arena_init(&fetcher->arena);
	fetcher->paths.allocator = &fetcher->arena.allocator;
	fetcher->next_head = 1;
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
	arena_release(&fetcher->arena);
	sys(SYS_munmap, fetcher, sizeof *fetcher);
}

static void enqueue(struct fetcher *fetcher, struct id_queue *queue, uint64_t item)
{
	if (ARRAY_RESERVE(&fetcher->arena.allocator, queue->items, queue->capacity, queue->count + 1))
		queue->items[queue->count++] = item;
}

static void note_folder(struct fetcher *fetcher, const char *path, job_id job)
{
	size_t length = strrchr(path, '/') - path, known = fetcher->paths.count;
	file_id folder = length ? path_table_add(&fetcher->paths, path, length) : NO_FILE;

	if (folder > known)
		enqueue(fetcher, &fetcher->folders, (uint64_t)job << 32 | folder);
}

static bool covers(const struct job *job, const struct step *step)
{
	return MIN(step->op, OP_OPEN) <= job->op && !ranges_outside(step->ranges, job->ranges);
}

static job_id find_or_add(struct fetcher *fetcher, const char *path, const struct step *step)
{
	struct allocator *allocator = &fetcher->arena.allocator;
	file_id file = path_table_add(&fetcher->paths, path, strlen(path));
	struct job job = { .file = file, .op = step->op };
	job_id id = fetcher->job_count + 1;

	if (!file || !ARRAY_RESERVE(allocator, fetcher->latest_job, fetcher->latest_job_capacity, file + 1) ||
	    !ARRAY_RESERVE(allocator, fetcher->jobs, fetcher->job_capacity, id + 1))
		return 0;
	if (fetcher->latest_job[file] && covers(&fetcher->jobs[fetcher->latest_job[file]], step))
		return fetcher->latest_job[file];

	if (step->ranges.count) {
		job.ranges.count = step->ranges.count;
		job.ranges.items =
		        duplicate(allocator, step->ranges.items, job.ranges.count * sizeof(struct range));
		if (!job.ranges.items)
			return 0;
		enqueue(fetcher, &fetcher->large, id);
	}
	note_folder(fetcher, path, id);
	fetcher->jobs[++fetcher->job_count] = job;
	return fetcher->latest_job[file] = id;
}

static void want(struct fetcher *fetcher, job_id id, const void *owner, bool take_over)
{
	struct job *job = &fetcher->jobs[id];

	if (take_over || !job->owner)
		job->owner = owner;
	if (!job->begun)
		fetcher->next_head = MIN(fetcher->next_head, id);
	if (job->ranges.count && !job->handed_out)
		fetcher->large.next = 0;
}

job_id fetcher_add(struct fetcher *fetcher, const char *path, const struct step *step, const void *owner,
                   bool take_over)
{
	lock_acquire(&fetcher->lock);
	job_id id = find_or_add(fetcher, path, step);
	if (id)
		want(fetcher, id, owner, take_over);
	lock_release(&fetcher->lock);
	return id;
}

void fetcher_revive(struct fetcher *fetcher, job_id job, const void *owner)
{
	lock_acquire(&fetcher->lock);
	want(fetcher, job, owner, false);
	lock_release(&fetcher->lock);
}

void fetcher_cancel(struct fetcher *fetcher, job_id job, const void *owner)
{
	lock_acquire(&fetcher->lock);
	if (fetcher->jobs[job].owner == owner)
		fetcher->jobs[job].owner = NULL;
	lock_release(&fetcher->lock);
}

static void cut_piece(struct fetcher *fetcher, job_id id, uint32_t blocks, struct task *ret)
{
	struct job *job = &fetcher->jobs[id];
	struct piece *piece = &ret->piece;

	*ret = (struct task){ { fetcher->paths.texts[job->file], job->op }, id, job->begun };
	while (blocks && job->next_range < job->ranges.count && piece->range_count < MAX_PIECE_RANGES) {
		struct range range = job->ranges.items[job->next_range];
		uint32_t first = MAX(range.first, job->next_block), count = MIN(range.end - first, blocks);

		job->next_block = first + count;
		job->next_range += job->next_block == range.end;
		piece->ranges[piece->range_count++] = (struct range){ first, job->next_block };
		blocks -= count;
	}
	job->handed_out = job->next_range == job->ranges.count;
	job->begun = true;
	job->running++;
	fetcher->bulk_workers += ret->bulk;
}

static bool take_folder(struct fetcher *fetcher, struct task *ret)
{
	for (struct id_queue *queue = &fetcher->folders; queue->next < queue->count;) {
		uint64_t item = queue->items[queue->next];
		job_id first_job = item >> 32;

		if (first_job > fetcher->next_head + FOLDER_LEAD)
			break;
		queue->next++;
		if (fetcher->jobs[first_job].owner && !fetcher->jobs[first_job].begun) {
			*ret = (struct task){ { fetcher->paths.texts[(file_id)item], OP_LOOKUP } };
			return true;
		}
	}
	return false;
}

static bool take_bulk(struct fetcher *fetcher, struct task *ret)
{
	struct id_queue *queue = &fetcher->large;

	if (fetcher->bulk_workers >= MAX_BULK_WORKERS)
		return false;
	for (size_t i = queue->next; i < queue->count && queue->items[i] < fetcher->next_head; i++) {
		const struct job *job = &fetcher->jobs[queue->items[i]];

		if (job->handed_out || !job->owner) {
			queue->next += queue->next == i;
		} else if (job->started) { /* its head is done, so the path is known to be worth it */
			cut_piece(fetcher, queue->items[i], BULK_BLOCKS, ret);
			return true;
		}
	}
	return false;
}

static bool take_head(struct fetcher *fetcher, struct task *ret)
{
	while (fetcher->next_head <= fetcher->job_count) {
		job_id id = fetcher->next_head++;

		if (fetcher->jobs[id].owner && !fetcher->jobs[id].begun) {
			cut_piece(fetcher, id, HEAD_BLOCKS, ret);
			return true;
		}
	}
	return false;
}

static bool take(struct fetcher *fetcher, struct task *ret)
{
	return !LOAD(fetcher->halts) && !thread_should_return() &&
	       (take_folder(fetcher, ret) || take_bulk(fetcher, ret) || take_head(fetcher, ret));
}

static void complete(struct fetcher *fetcher, const struct task *task, int64_t bytes, uint64_t start,
                     uint64_t end)
{
	struct job *job = &fetcher->jobs[task->job];

	if (!task->job)
		return;
	fetcher->bulk_workers -= task->bulk;
	if (bytes < 0)
		job->handed_out = true;
	else
		job->bytes += bytes;
	if (!task->bulk)
		job->started = MAX(start, 1);
	if (!--job->running && job->handed_out)
		job->ended = end;
}

static bool has_work(const struct fetcher *fetcher)
{
	return !LOAD(fetcher->halts) &&
	       (fetcher->next_head <= fetcher->job_count ||
	        (fetcher->large.next < fetcher->large.count && fetcher->bulk_workers < MAX_BULK_WORKERS));
}

static void work(void *argument);

/* Called with the lock, which it drops while it starts each thread. */
static void add_workers(struct fetcher *fetcher, unsigned count)
{
	while (count-- && fetcher->workers < fetcher->max_workers && has_work(fetcher)) {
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

	lock_acquire(&fetcher->lock);
	while (take(fetcher, &task)) {
		lock_release(&fetcher->lock);
		uint64_t start = sys_clock(CLOCK_REALTIME);
		int64_t bytes = fetch(&fetcher->storage, &task.piece);
		uint64_t end = sys_clock(CLOCK_REALTIME);
		lock_acquire(&fetcher->lock);

		complete(fetcher, &task, bytes, start, end);
		if (end - start > MISS_TIME)
			add_workers(fetcher, WORKERS_PER_MISS);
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

static bool probe_job(struct fetcher *fetcher, job_id id, bool only_if_large)
{
	lock_acquire(&fetcher->lock);
	struct job *job = &fetcher->jobs[id];
	struct piece piece = { fetcher->paths.texts[job->file], job->op, job->ranges.count > 0 };
	bool worth_it = job->owner && !job->probed && !LOAD(fetcher->halts) &&
	                (!only_if_large ||
	                 ranges_cost(job->ranges, job->ranges.count ? UINT64_MAX : 0) > PREFIX_SIZE);

	if (job->ranges.count)
		piece.ranges[0] = job->ranges.items[job->ranges.count / 2];
	job->probed |= worth_it;
	lock_release(&fetcher->lock);
	return worth_it && fetch_would_wait(&fetcher->storage, &piece);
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
	size_t count = fetcher->job_count;
	lock_release(&fetcher->lock);
	return count;
}

struct job_report fetcher_report(struct fetcher *fetcher, job_id id, bool claim_bytes)
{
	lock_acquire(&fetcher->lock);
	struct job *job = &fetcher->jobs[id];
	struct job_report report = { fetcher->paths.texts[job->file], job->op, job->started, job->ended,
		                     job->bytes };

	if (claim_bytes)
		job->bytes = 0;
	lock_release(&fetcher->lock);
	return report;
}
