/* What one process has touched so far. Its files have the ids of the forecast's paths. */
#pragma once

#include "prefetch/base/trust.h"
#include "prefetch/model/forecast.h"
#include "prefetch/record/recorder.h"

/* An order that is later than any. */
#define LAST_ORDER UINT64_MAX

/* As stat gives them. */
struct file_number {
	dev_t device;
	uint64_t inode; /* 0 if unknown */
};

static inline bool is_same_number(struct file_number a, struct file_number b)
{
	return a.inode && a.inode == b.inode && a.device == b.device;
}

struct touch {
	uint64_t order; /* 0 if the file is untouched; leaves room for unseen files in between */
	uint64_t time;  /* when logging */
	uint64_t size;
	struct file_number number;
	struct range_builder *used; /* of a large file */
	const struct signature *child_command;
	file_id child;
	uint8_t op;
	bool seen : 1;    /* by a wrapper */
	bool ignored : 1; /* not to be learned */
	bool young : 1;   /* so new that it may be temporary */
	bool missing : 1;
	bool mapped : 1;

	/* See leftovers.h. */
	bool sought : 1;      /* it was missed or read before the launch made it */
	bool written : 1;     /* a wrapper saw it opened to be written anew, or given its name */
	bool made : 1;        /* that, or it was born during the launch */
	bool unfinished : 1;  /* a survey found it open for writing */
	bool left_behind : 1; /* learned though it was made */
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
	enum trust trust; /* what is recorded from now on is judged by it */

	struct touch *touches; /* by file */
	size_t touch_capacity, touch_count;
	struct access *accesses;
	size_t access_count, access_capacity;
	size_t path_bytes; /* of the touched files */
	bool surveyed;

	struct known_device *devices;
	size_t device_count, device_capacity;

	/* What earlier surveys found, which later ones need not work out again. */
	uint64_t link_maps[16]; /* digests of the latest */
	size_t link_map_count;
	struct path_table mapped_names; /* "DEVICE INODE PATH", as in /proc/PID/maps */
	file_id *mapped_files;          /* by the id of that name */
	size_t mapped_capacity, undated_count;
	bool has_locale;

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

/* Merges what has been added more than once, so that looking again and again takes no more memory. */
void launch_tidy_ranges(struct launch *launch);

/* Turns the recorded reads into ranges. */
void launch_collect_reads(struct launch *launch);

/* Looks again at files that may have grown, been mapped, turned out to be temporary, or been left behind. */
void launch_examine_again(struct launch *launch);

/* Never NULL: an untouched file has a zero touch. */
const struct touch *launch_touch(const struct launch *launch, file_id file);

static inline const char *launch_path(const struct launch *launch, file_id file)
{
	return launch->forecast->model.paths.texts[file];
}

static inline bool touch_is_learned(const struct touch *touch)
{
	return touch->order && !touch->ignored;
}

/* The ranges of a large file; none if they are unknown, or it is small. */
struct ranges touch_ranges(const struct touch *touch);
