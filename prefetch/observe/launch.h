/* What one process has touched so far. Its files have the ids of the forecast's paths. */
#pragma once

#include "prefetch/model/forecast.h"
#include "prefetch/record/recorder.h"

struct touch {
	uint64_t order; /* 0 if the file is untouched; leaves room for unseen files in between */
	uint64_t time;  /* when logging */
	uint64_t size, inode;
	struct range_builder *used; /* of a large file */
	const struct signature *child_command;
	file_id child;
	uint8_t op;
	bool seen : 1;    /* by a wrapper */
	bool ignored : 1; /* not to be learned */
	bool young : 1;   /* so new that it may be temporary */
	bool missing : 1;
	bool mapped : 1;
	bool logged : 1;
};

struct access {
	record_id event; /* none for a file that only the survey found */
	file_id file;
};

struct launch {
	struct recorder *recorder;
	const struct identity *identity;
	struct forecast *forecast;
	struct allocator *allocator;

	struct touch *touches; /* by file */
	size_t touch_capacity, touch_count;
	struct access *accesses;
	size_t access_count, access_capacity;
	bool surveyed;

	dev_t stored_device; /* the latest one known not to be pseudo */
	char path[PATH_MAX];
};

/* Returns false without memory. */
bool launch_init(struct launch *launch, struct recorder *recorder, const struct identity *identity,
                 struct forecast *forecast);

/* Takes the pending events, and calls `first_touch` for each new file worth learning. Returns how many. */
size_t launch_drain(struct launch *launch, void (*first_touch)(void *context, file_id file), void *context);

/* Repeats the calls that the drains so far have made. */
void launch_retell(const struct launch *launch, void (*first_touch)(void *context, file_id file),
                   void *context);

/* Notes a file that no wrapper need have seen, no later than `order`. Returns NO_FILE if it cannot. */
file_id launch_add_unseen(struct launch *launch, const char *path, enum op op, uint64_t order);

void launch_add_range(struct launch *launch, file_id file, uint64_t start, uint64_t end);

/* Turns the recorded reads into ranges. */
void launch_collect_reads(struct launch *launch);

/* Looks again at files that may have grown, been mapped, or turned out to be temporary. */
void launch_examine_again(struct launch *launch);

/* Never NULL: an untouched file has a zero touch. */
const struct touch *launch_touch(const struct launch *launch, file_id file);

static inline bool touch_is_learned(const struct touch *touch)
{
	return touch->order && !touch->ignored;
}

/* The ranges of a large file; none if they are unknown, or it is small. */
struct ranges touch_ranges(const struct touch *touch);
