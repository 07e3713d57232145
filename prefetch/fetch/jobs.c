/*
 * There are three kinds of task, so that no kind of work holds up another:
 *
 * - Folders go first, from the root down and a little ahead of their files. Nothing in a folder is begun
 *   before that is done: workers would pile up behind one cold lookup, or each send the same request.
 * - Each job's head, its lookup and first data, goes in order.
 * - The bulk of large files goes in pieces, at the pace of their device. That bounds the bytes in flight,
 *   behind which a read of the host's would wait.
 *
 * Work far ahead of the host gets few workers. There is time for it, and the host's own requests would queue
 * behind more: at the device, at a server's few threads, or for a core.
 *
 * Many FUSE mounts do one lookup at a time in a folder. More workers there gain nothing, and the host has to
 * queue behind them all. So each folder has a limit on lookups that rises only while they do not get slower.
 */
#include "prefetch/fetch/jobs.h"

#include <string.h>
#include <sys/param.h>

enum {
	HEAD_BLOCKS = (128 << 10) / RANGE_BLOCK, /* one request of the usual size */
	TAIL_BLOCKS = (64 << 10) / RANGE_BLOCK,  /* holds the dynamic section of nearly every library */
	LEAST_BULK_CHARGE =
	        512 << 10,   /* bytes of the window; a sparse piece still takes a worker and seeks */
	FOLDER_LEAD = 128,   /* jobs: four for each worker, so a path some four deep is ready in time */
	LOOKAHEAD = 256,     /* jobs searched for a task; more made no measurable difference at 1 ms */
	MAX_NEW_FOLDERS = 8, /* for one job; bounds the memory that a model of very deep paths can take */
	FEWEST_LOOKUPS = 3,  /* at once in a folder: one is served while the next ones are on their way */
	FEWEST_WORKERS = 3,
	LEAD_TIMES_WORKERS = 2560, /* 32 workers up to 80 jobs ahead; on sshfs more slowed the host */
};

struct path_state {
	job_id latest_job;
	file_id parent; /* none at the top */
	bool has_parent_set;
	uint16_t tasks; /* lookups and listings of this very path that are under way */

	/* Of a folder. */
	bool is_ready, was_listed, was_cold;
	uint16_t lookups;       /* under way in it */
	uint16_t extra_lookups; /* allowed beyond the fewest */
	uint32_t file_count;    /* of jobs that open a file in it */
	file_id latest_file;
};

void jobs_init(struct jobs *jobs)
{
	arena_init(&jobs->arena);
	jobs->paths.allocator = &jobs->arena.allocator;
	jobs->next_head = 1;
}

static file_id add_path(struct jobs *jobs, const char *path, size_t length)
{
	return ARRAY_RESERVE(&jobs->arena.allocator, jobs->states, jobs->state_capacity,
	                     jobs->paths.count + 2)
	               ? path_table_add(&jobs->paths, path, length)
	               : NO_FILE;
}

static void add_folders(struct jobs *jobs, file_id file)
{
	for (int i = 0; i < MAX_NEW_FOLDERS && file && !jobs->states[file].has_parent_set; i++) {
		const char *path = jobs->paths.texts[file], *slash = strrchr(path, '/');
		file_id parent = slash && slash != path ? add_path(jobs, path, slash - path) : NO_FILE;

		jobs->states[file].has_parent_set = true;
		file = jobs->states[file].parent = parent;
	}
}

static bool covers(const struct job *job, const struct step *step)
{
	return MIN(step->op, OP_OPEN) <= job->op && job->trust <= step->trust &&
	       !ranges_outside(step->ranges, job->ranges);
}

job_id jobs_add(struct jobs *jobs, const char *path, const struct step *step)
{
	struct allocator *allocator = &jobs->arena.allocator;
	file_id file = add_path(jobs, path, strlen(path));
	struct job job = {
		.file = file,
		.op = step->op,
		.trust = step->trust,
		.opened_at_once = step->opened_at_once,
		.end_block = UINT32_MAX,
	};
	job_id id = jobs->count + 1;

	if (!file || !ARRAY_RESERVE(allocator, jobs->items, jobs->capacity, id + 1))
		return 0;
	job_id latest = jobs->states[file].latest_job;
	if (latest && covers(&jobs->items[latest], step))
		return latest;

	if (step->ranges.count) {
		job.ranges.count = step->ranges.count;
		job.ranges.items =
		        duplicate(allocator, step->ranges.items, job.ranges.count * sizeof(struct range));
		if (!job.ranges.items ||
		    !ARRAY_RESERVE(allocator, jobs->large.items, jobs->large.capacity, jobs->large.count + 1))
			return 0;
		jobs->large.items[jobs->large.count++] = id;
	}
	add_folders(jobs, file);
	if (job.op >= OP_OPEN) {
		struct path_state *folder = &jobs->states[jobs->states[file].parent];

		folder->file_count++;
		folder->latest_file = file;
	}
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
	return job->owner && !job->begun && !job->held && (!job->passed || job->ranges.count);
}

static struct path_state *folder_of(const struct jobs *jobs, file_id file)
{
	return &jobs->states[jobs->states[file].parent];
}

static bool folder_is_ready(const struct jobs *jobs, file_id file)
{
	return !jobs->states[file].parent || folder_of(jobs, file)->is_ready;
}

static void skip_done_heads(struct jobs *jobs)
{
	while (jobs->next_head <= jobs->count && !is_waiting(&jobs->items[jobs->next_head]))
		jobs->next_head++;
}

static file_id find_folder(struct jobs *jobs)
{
	skip_done_heads(jobs);
	for (job_id id = jobs->next_head; id <= jobs->count && id < jobs->next_head + FOLDER_LEAD; id++) {
		file_id folder = jobs->items[id].file;

		if (folder_is_ready(jobs, folder) || !is_waiting(&jobs->items[id]))
			continue;
		while (!folder_is_ready(jobs, folder))
			folder = jobs->states[folder].parent;
		if (!jobs->states[folder].tasks && !folder_of(jobs, folder)->tasks)
			return folder;
	}
	return NO_FILE;
}

static job_id find_bulk(struct jobs *jobs)
{
	for (size_t i = jobs->large.next; i < jobs->large.count; i++) {
		job_id id = jobs->large.items[i];
		const struct job *job = &jobs->items[id];

		if (id >= jobs->next_head + LOOKAHEAD)
			break;
		if (job->handed_out || !job->owner || job->held)
			jobs->large.next += jobs->large.next == i;
		else if (job->running < job->pace.streams) /* it has none until its head is done */
			return jobs->bulk_bytes < job->pace.window ? id : 0;
	}
	return 0;
}

static job_id find_head(struct jobs *jobs)
{
	skip_done_heads(jobs);
	for (job_id id = jobs->next_head; id <= jobs->count && id < jobs->next_head + LOOKAHEAD; id++) {
		const struct job *job = &jobs->items[id];
		const struct path_state *folder = folder_of(jobs, job->file);

		if (is_waiting(job) && folder_is_ready(jobs, job->file) && !folder->tasks &&
		    !jobs->states[job->file].tasks &&
		    (!jobs->limits_folders || folder->lookups < FEWEST_LOOKUPS + folder->extra_lookups))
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
	return find_head(jobs) || find_bulk(jobs) || find_folder(jobs);
}

/* Returns the number of blocks that it took. */
static uint32_t cut_ranges(struct job *job, uint32_t most, struct piece *piece)
{
	uint32_t blocks = 0;

	while (job->next_range < job->ranges.count) {
		struct range range = job->ranges.items[job->next_range];
		uint32_t first = MAX(range.first, job->next_block), end = MIN(range.end, job->end_block);

		if (first >= end) {
			job->next_range++;
			continue;
		}
		piece->has_more = blocks == most || piece->range_count == MAX_PIECE_RANGES;
		if (piece->has_more)
			return blocks;
		job->next_block = first + MIN(end - first, most - blocks);
		piece->ranges[piece->range_count++] = (struct range){ first, job->next_block };
		blocks += job->next_block - first;
	}
	job->handed_out = true;
	return blocks;
}

/* The loader goes from an object's first page straight to its last, where the dynamic section is. */
static void cut_tail(struct job *job, struct piece *piece)
{
	struct range last = job->ranges.items[job->ranges.count - 1];

	job->end_block = last.end - MIN(last.end - last.first, TAIL_BLOCKS);
	piece->ranges[piece->range_count++] = (struct range){ job->end_block, last.end };
}

/* If the host is going to list the folder, the listing comes now, where it may spare lookups. */
static void take_folder(struct jobs *jobs, file_id file, struct task *ret)
{
	struct path_state *state = &jobs->states[file];
	const struct job *own = &jobs->items[state->latest_job];
	const struct job *witness = &jobs->items[jobs->states[state->latest_file].latest_job];

	*ret = (struct task){ { jobs->paths.texts[file], OP_LOOKUP, .is_on_the_way = true }, file };
	ret->piece.looks_cold = folder_of(jobs, file)->was_cold;
	if (state->latest_file && is_waiting(witness))
		ret->piece.witness = jobs->paths.texts[state->latest_file];
	if (state->latest_job && own->op == OP_LIST && is_waiting(own)) {
		ret->piece.op = OP_LIST;
		ret->piece.trust = own->trust;
	} else if (ret->piece.witness && !state->was_listed) {
		ret->piece.file_count = state->file_count;
		ret->piece.trust = witness->trust;
	}
	state->tasks++;
}

static void take_piece(struct jobs *jobs, job_id id, struct task *ret)
{
	struct job *job = &jobs->items[id];
	struct path_state *state = &jobs->states[job->file], *folder = folder_of(jobs, job->file);
	struct piece *piece = &ret->piece;

	*ret = (struct task){ { jobs->paths.texts[job->file], job->op, job->trust }, job->file, id };
	piece->is_bulk = job->begun;
	piece->opened_at_once = job->opened_at_once || job->ranges.count;
	job->begun = true;
	job->running++;
	if (piece->is_bulk) {
		uint32_t blocks = cut_ranges(job, job->pace.piece / RANGE_BLOCK, piece);

		ret->bulk_bytes = MAX(blocks * RANGE_BLOCK, LEAST_BULK_CHARGE);
		jobs->bulk_bytes += ret->bulk_bytes;
		return;
	}
	if (job->op == OP_LIST && state->was_listed) {
		piece->op = OP_LOOKUP;
		job->waited = state->was_cold;
	}
	state->tasks += piece->op == OP_LIST;
	ret->alone = !folder->lookups++;
	piece->looks_cold = folder->was_cold;
	if (job->op == OP_LOAD && job->ranges.count)
		cut_tail(job, piece);
	cut_ranges(job, HEAD_BLOCKS, piece);
}

bool jobs_take(struct jobs *jobs, const char *open_path, struct task *ret)
{
	job_id id = find_bulk(jobs);
	file_id folder =
	        id && jobs->paths.texts[jobs->items[id].file] == open_path ? NO_FILE : find_folder(jobs);

	if (folder)
		take_folder(jobs, folder, ret);
	else if (id || (id = find_head(jobs)))
		take_piece(jobs, id, ret);
	return folder || id;
}

void jobs_looked_up(struct jobs *jobs, const struct task *task, uint64_t time)
{
	struct path_state *folder = folder_of(jobs, task->file);

	if (!task->job || task->piece.is_bulk)
		return;
	folder->lookups--;
	if (!time)
		return;
	/* It falls faster than it rises, since a lone lookup too can be held up by others' work. */
	if (task->alone && (!jobs->lone_time || time < jobs->lone_time))
		jobs->lone_time = (time + (jobs->lone_time ? jobs->lone_time : time)) / 2;
	else if (task->alone)
		jobs->lone_time += (time - jobs->lone_time) / 16;
	else if (time < 2 * jobs->lone_time)
		folder->extra_lookups += folder->extra_lookups < MAX_WORKERS;
	else
		folder->extra_lookups -= folder->extra_lookups > 0;
}

/* A sample that was of use speaks for the files since the last that was not. */
static void retry_postponed(struct jobs *jobs, job_id sample)
{
	job_id first = sample;

	while (first > 1 && !jobs->items[first - 1].was_useless)
		first--;
	for (job_id id = first; id <= jobs->count; id++) {
		struct job *job = &jobs->items[id];

		if (!job->postponed)
			continue;
		job->postponed = job->declined = job->begun = job->handed_out = false;
		job->started = job->ended = job->next_block = job->next_range = 0;
		job->end_block = UINT32_MAX;
		jobs_want(jobs, id, job->owner, false);
	}
}

void jobs_complete(struct jobs *jobs, const struct task *task, const struct fetch_result *result,
                   uint64_t start, uint64_t end)
{
	struct path_state *state = &jobs->states[task->file];
	struct job *job = &jobs->items[task->job];

	state->tasks -= !task->job || task->piece.op == OP_LIST;
	state->is_ready |= !task->job;
	state->was_listed |= result->listed;
	state->was_cold |= result->listed && result->was_cold;
	if (!task->job)
		return;

	jobs->bulk_bytes -= task->bulk_bytes;
	if (!task->piece.is_bulk)
		job->started = MAX(start, 1);
	job->pace = result->pace;
	job->handed_out |= !result->has_use_for_more;
	job->waited |= result->waited;
	job->declined |= result->declined;
	job->postponed = result->postponed;
	job->was_useless = result->was_useless;
	job->bytes += result->bytes;
	if (!--job->running && job->handed_out)
		job->ended = end;
	if (result->retry)
		retry_postponed(jobs, task->job);
}
