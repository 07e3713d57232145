/*
 * Three cursors run over the jobs, so that no kind of work holds up another:
 *
 * - Folders go first, a little ahead of their files. Otherwise all workers pile up behind one cold lookup.
 * - Each job's head, its lookup and first data, goes in order.
 * - The bulk of large files goes in pieces, on a few workers at a time. That bounds the bytes in flight,
 *   behind which a read of the host's would wait.
 *
 * Work far ahead of the host gets few workers. There is time for it, and the host's own requests would queue
 * behind more: at the device, at a server's few threads, or for a core.
 *
 * Many FUSE mounts do one lookup at a time in a folder. More workers there gain nothing, and the host has to
 * queue behind them all. So each folder admits a crowd that grows only while it does not slow its lookups.
 */
#include "prefetch/fetch/jobs.h"

#include <string.h>
#include <sys/param.h>

enum {
	HEAD_BLOCKS = (128 << 10) / RANGE_BLOCK,
	TAIL_BLOCKS = (64 << 10) / RANGE_BLOCK,
	BULK_BLOCKS = (512 << 10) / RANGE_BLOCK,
	MAX_BULK_RUNNING = 6,
	FOLDER_LEAD = 128,
	LOOKAHEAD = 256,
	SMALLEST_CROWD = 3,
	FEWEST_WORKERS = 3,
	LEAD_TIMES_WORKERS = 2560,
	MISS_TIME = 100,
};

struct path_state {
	job_id latest_job;
	uint16_t visitors;      /* of a folder: workers on the heads of its files */
	uint16_t extra_allowed; /* beyond the smallest crowd */
};

void jobs_init(struct jobs *jobs)
{
	arena_init(&jobs->arena);
	jobs->paths.allocator = &jobs->arena.allocator;
	jobs->next_head = 1;
}

static void enqueue(struct jobs *jobs, struct id_queue *queue, uint64_t item)
{
	if (ARRAY_RESERVE(&jobs->arena.allocator, queue->items, queue->capacity, queue->count + 1))
		queue->items[queue->count++] = item;
}

static file_id note_folder(struct jobs *jobs, const char *path, job_id job)
{
	size_t length = strrchr(path, '/') - path, known = jobs->paths.count;
	file_id folder = length ? path_table_add(&jobs->paths, path, length) : NO_FILE;

	if (folder > known)
		enqueue(jobs, &jobs->folders, (uint64_t)job << 32 | folder);
	return folder;
}

static bool covers(const struct job *job, const struct step *step)
{
	return MIN(step->op, OP_OPEN) <= job->op && !ranges_outside(step->ranges, job->ranges);
}

job_id jobs_add(struct jobs *jobs, const char *path, const struct step *step)
{
	struct allocator *allocator = &jobs->arena.allocator;
	file_id file = path_table_add(&jobs->paths, path, strlen(path));
	struct job job = { .file = file, .op = step->op, .end_block = UINT32_MAX };
	job_id id = jobs->count + 1;

	/* With room for the folder. */
	if (!file || !ARRAY_RESERVE(allocator, jobs->states, jobs->state_capacity, jobs->paths.count + 2) ||
	    !ARRAY_RESERVE(allocator, jobs->items, jobs->capacity, id + 1))
		return 0;
	job_id latest = jobs->states[file].latest_job;
	if (latest && covers(&jobs->items[latest], step))
		return latest;

	if (step->ranges.count) {
		job.ranges.count = step->ranges.count;
		job.ranges.items =
		        duplicate(allocator, step->ranges.items, job.ranges.count * sizeof(struct range));
		if (!job.ranges.items)
			return 0;
		enqueue(jobs, &jobs->large, id);
	}
	job.folder = note_folder(jobs, path, id);
	jobs->items[++jobs->count] = job;
	return jobs->states[file].latest_job = id;
}

void jobs_want(struct jobs *jobs, job_id id, const void *owner, bool take_over)
{
	struct job *job = &jobs->items[id];

	if (take_over || !job->owner)
		job->owner = owner;
	if (!job->begun)
		jobs->next_head = MIN(jobs->next_head, id);
	if (job->ranges.count && !job->handed_out)
		jobs->large.next = 0;
}

static bool is_waiting(const struct job *job)
{
	/* A host reads a small file as it opens it, but may come back to a large one for long. */
	return job->owner && !job->begun && (!job->passed || job->ranges.count);
}

static file_id find_folder(struct jobs *jobs)
{
	for (struct id_queue *queue = &jobs->folders; queue->next < queue->count; queue->next++) {
		job_id first_job = queue->items[queue->next] >> 32;

		if (first_job > jobs->next_head + FOLDER_LEAD)
			break;
		if (is_waiting(&jobs->items[first_job]))
			return (file_id)queue->items[queue->next];
	}
	return NO_FILE;
}

static job_id find_bulk(struct jobs *jobs)
{
	struct id_queue *queue = &jobs->large;

	if (jobs->bulk_running >= MAX_BULK_RUNNING)
		return 0;
	for (size_t i = queue->next; i < queue->count && queue->items[i] < jobs->next_head + LOOKAHEAD; i++) {
		const struct job *job = &jobs->items[queue->items[i]];

		if (job->handed_out || !job->owner)
			queue->next += queue->next == i;
		else if (job->started) /* its head is done, so the path is known to be worth it */
			return queue->items[i];
	}
	return 0;
}

static job_id find_head(struct jobs *jobs)
{
	while (jobs->next_head <= jobs->count && !is_waiting(&jobs->items[jobs->next_head]))
		jobs->next_head++;
	for (job_id id = jobs->next_head; id <= jobs->count && id < jobs->next_head + LOOKAHEAD; id++) {
		const struct path_state *folder = &jobs->states[jobs->items[id].folder];

		if (is_waiting(&jobs->items[id]) &&
		    (!jobs->limits_crowds || folder->visitors < SMALLEST_CROWD + folder->extra_allowed))
			return id;
	}
	return 0;
}

uint32_t jobs_wanted_workers(const struct jobs *jobs)
{
	uint32_t lead =
	        jobs->reached && jobs->next_head > jobs->reached ? jobs->next_head - jobs->reached : 1;

	return MAX(FEWEST_WORKERS, LEAD_TIMES_WORKERS / lead);
}

bool jobs_have_task(struct jobs *jobs)
{
	return find_folder(jobs) || find_bulk(jobs) || find_head(jobs);
}

static void cut_ranges(struct job *job, uint32_t blocks, struct piece *piece)
{
	while (job->next_range < job->ranges.count) {
		struct range range = job->ranges.items[job->next_range];
		uint32_t first = MAX(range.first, job->next_block), end = MIN(range.end, job->end_block);

		if (first >= end) {
			job->next_range++;
			continue;
		}
		if (!blocks || piece->range_count == MAX_PIECE_RANGES)
			return;
		job->next_block = first + MIN(end - first, blocks);
		piece->ranges[piece->range_count++] = (struct range){ first, job->next_block };
		blocks -= job->next_block - first;
	}
	job->handed_out = true;
}

/* The loader goes from an object's first page straight to its last, where the dynamic section is. */
static void cut_tail(struct job *job, struct piece *piece)
{
	struct range last = job->ranges.items[job->ranges.count - 1];

	job->end_block = last.end - MIN(last.end - last.first, TAIL_BLOCKS);
	piece->ranges[piece->range_count++] = (struct range){ job->end_block, last.end };
}

bool jobs_take(struct jobs *jobs, struct task *ret)
{
	file_id folder = find_folder(jobs);

	if (folder) {
		jobs->folders.next++;
		*ret = (struct task){ { jobs->paths.texts[folder], OP_LOOKUP } };
		return true;
	}
	job_id id = find_bulk(jobs);
	if (!id && !(id = find_head(jobs)))
		return false;

	struct job *job = &jobs->items[id];
	*ret = (struct task){ { jobs->paths.texts[job->file], job->op }, id, job->begun };
	if (ret->bulk)
		jobs->bulk_running++;
	else
		ret->alone = !jobs->states[job->folder].visitors++;
	if (!ret->bulk && job->op == OP_LOAD && job->ranges.count)
		cut_tail(job, &ret->piece);
	cut_ranges(job, ret->bulk ? BULK_BLOCKS : HEAD_BLOCKS, &ret->piece);
	job->begun = true;
	job->running++;
	return true;
}

static void adjust_crowd(struct jobs *jobs, struct path_state *folder, bool alone, uint64_t time)
{
	/* It falls faster than it rises, since a lone worker too can be held up by others' work. */
	if (alone && (!jobs->lone_time || time < jobs->lone_time))
		jobs->lone_time = (time + (jobs->lone_time ? jobs->lone_time : time)) / 2;
	else if (alone)
		jobs->lone_time += (time - jobs->lone_time) / 16;
	else if (time < 2 * jobs->lone_time)
		folder->extra_allowed += folder->extra_allowed < MAX_WORKERS;
	else
		folder->extra_allowed -= folder->extra_allowed > 0;
}

void jobs_complete(struct jobs *jobs, const struct task *task, const struct fetch_result *result,
                   uint64_t start, uint64_t end)
{
	struct job *job = &jobs->items[task->job];
	bool missed = end > start + MISS_TIME;

	if (!task->job)
		return;
	if (task->bulk) {
		jobs->bulk_running--;
	} else {
		job->started = MAX(start, 1);
		jobs->states[job->folder].visitors--;
		if (missed)
			adjust_crowd(jobs, &jobs->states[job->folder], task->alone, end - start);
	}
	job->handed_out |= result->exhausted;
	job->saved |= result->saved;
	job->declined |= result->declined;
	job->bytes += result->bytes;
	if (!--job->running && job->handed_out)
		job->ended = end;
}
