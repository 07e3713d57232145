/* What must be known of a file system before it is touched. */
#pragma once

#include "predictor/allocator.h"

/* The autofs mounts, and whatever is mounted within them. */
struct automounts {
	struct allocator *allocator;
	struct automount {
		const char *folder;
		bool triggers;
	} * mounts;
	size_t count, capacity;
};

void automounts_load(struct automounts *ret, struct allocator *allocator);

/* Whether looking `path` up would make the automounter mount something. */
bool automounts_triggered_by(const struct automounts *automounts, const char *path);

/* By the table of mounts alone, so without asking that server, and without following links. */
bool path_is_on_server(const char *path);

/* By statfs type: files there look regular, but reading them runs kernel code. */
bool file_system_is_pseudo(long type);
