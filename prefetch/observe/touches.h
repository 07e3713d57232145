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
	bool by_real_path : 1; /* known only from a mapping, until the name that was opened turns up */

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
	uint64_t debug_address; /* as last seen under full trust, since it says what memory to read */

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

static inline const char *launch_path(const struct launch *launch, file_id file)
{
	return launch->forecast->model.paths.texts[file];
}

static inline bool touch_is_learned(const struct touch *touch)
{
	return touch->order && !touch->ignored;
}
