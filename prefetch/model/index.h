/* Which models may know a path, or a file's name, without reading them. It is only a hint, and may be stale.
 */
#pragma once

#include "prefetch/model/store.h"

/* A hash of a whole path, or of its last component. */
typedef uint32_t index_key;

/* One model or annex. Its keys ascend, and are the lowest of all that it has: a sample that others can match.
 */
struct index_entry {
	const char *name; /* unchecked */
	const index_key *keys;
	size_t count;
};

struct index {
	struct allocator *allocator;
	struct index_entry *entries; /* in the order of their last change */
	size_t count, capacity;
	struct stat status;
	bool replaceable, changed;
};

index_key index_path_key(const char *path);
index_key index_name_key(const char *path);

/* An index that is missing or cannot be used is empty. Freeing the allocator frees it. */
void index_read(int store, struct allocator *allocator, struct index *ret);

bool index_entry_has(const struct index_entry *entry, index_key key);

/* Whether two models know nearly the same file names, as those of one tree in two places do. */
bool index_entries_are_alike(const struct index_entry *a, const struct index_entry *b);

/* NULL if there is none. */
const struct index_entry *index_find(const struct index *index, const char *name);

/* Describes the model stored as `name`, but for the paths that the globs in `exclude` match. */
void index_put(struct index *index, const char *name, const struct path_table *paths, const char *exclude);

void index_remove(struct index *index, size_t position);

/* Does nothing unless it has changed. Fails like store_write. */
int index_write(int store, struct index *index);
