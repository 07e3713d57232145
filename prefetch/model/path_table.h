/* Gives each distinct path a dense id, from 1 on. The text never moves. */
#pragma once

#include "predictor/predictor.h"

struct path_table {
	struct allocator *allocator;
	const char **texts; /* by id */
	size_t count;       /* the highest id */
	size_t capacity;
	struct path_slot *slots;
	size_t slot_count;
};

/* Optional: makes room for `count` paths in all. Returns false without memory. */
bool path_table_reserve(struct path_table *table, size_t count);

/* Returns the path's id, new or old, or NO_FILE without memory. */
file_id path_table_add(struct path_table *table, const char *path, size_t length);

/* Returns NO_FILE if the path has no id. */
file_id path_table_find(const struct path_table *table, const char *path, size_t length);
