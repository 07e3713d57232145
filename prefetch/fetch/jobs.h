/* The work to be fetched, and the order in which to hand it out. Not for two threads at a time. */
#pragma once

#include "prefetch/base/arena.h"
#include "prefetch/fetch/fetcher.h"

/* From 1 on; 0 is none. */
typedef uint32_t job_id;

struct job {
	const void *owner; /* NULL if nobody wants it */
	struct ranges ranges;
	uint64_t started, ended, bytes;
	file_id file;
	uint32_t next_block, end_block; /* what has yet to be handed out lies between them */
	struct pace pace;
	uint16_t next_range;
	uint8_t op, trust, running;
	bool opened_at_once;
	bool held; /* looking it up would trigger an automount */
	bool passed,
	        overtaken; /* the host has been there; and before the workers, though they were at work */
	bool begun, handed_out;
	bool waited, declined, postponed, was_useless;
};

/* Start it zeroed, with jobs_init. Paths and ranges never move, while the arrays may. */
struct jobs {
	struct arena arena;
	struct path_table paths;
	struct path_state *states; /* by path */
	size_t state_capacity;

	struct job *items; /* by id */
	size_t count, capacity;
	job_id next_head;
	job_id reached; /* the furthest that any host has; none if there is no host to follow */
	struct {
		job_id *items;
		size_t count, capacity, next;
	} large; /* jobs with ranges */

	uint64_t bulk_bytes; /* in flight */
	bool limits_folders;
	uint64_t lone_time; /* about what a lookup takes when no other is under way in its folder */
};

struct task {
	struct piece piece;
	file_id file;
	job_id job; /* none for a folder on the way */
	uint32_t bulk_bytes;
	bool alone;
};

void jobs_init(struct jobs *jobs);

/* Returns a job that covers `step`, old or new; or 0 without memory. */
job_id jobs_add(struct jobs *jobs, const char *path, const struct step *step);

void jobs_want(struct jobs *jobs, job_id id, const void *owner, bool take_over);

/* The fewer, the further the work is ahead of the host. Never 0. */
uint32_t jobs_wanted_workers(const struct jobs *jobs);

/* Whether a task could be taken now. Progress with another may make one so. */
bool jobs_have_task(struct jobs *jobs);

/* `open_path` is that of the file which the worker still has open, if any. */
bool jobs_take(struct jobs *jobs, const char *open_path, struct task *ret);

/* Each task is reported twice. `time` is 0 unless the lookup had to wait. */
void jobs_looked_up(struct jobs *jobs, const struct task *task, uint64_t time);
void jobs_complete(struct jobs *jobs, const struct task *task, const struct fetch_result *result,
                   uint64_t start, uint64_t end);
