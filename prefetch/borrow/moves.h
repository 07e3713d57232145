/* The trees that the host finds in another place than a stored launch did. */
#pragma once

#include "prefetch/model/path_table.h"

#include <limits.h>

enum {
	MAX_MOVES = 16,    /* in a launch, with those withdrawn. Each has all its touches matched again */
	MAX_PROPOSALS = 8, /* the latest moves that one file has spoken for */
};

/* Start it zeroed, with an allocator for `visited`. */
struct moves {
	struct path_table visited; /* the host's paths, and the folders above them */
	struct move {
		const char *from, *to;
		bool withdrawn;
	} items[MAX_MOVES];
	size_t count;
	uint64_t proposals[MAX_PROPOSALS];
	size_t proposal_count;
	unsigned changes;
};

/* A tree that the host visits has not moved, so this may withdraw a move. */
void moves_note_visit(struct moves *moves, const char *path);

/* The length of the trailing components that two paths share, with their slashes. */
size_t moves_common_suffix(const char *a, const char *b);

/* Proposes that `stored` is now at `seen`. Unless `sure`, it takes a second file. Returns whether it is
 * believed. */
bool moves_propose(struct moves *moves, const char *stored, const char *seen, bool sure);

/* Where a stored path is now: `stored` itself, or `buffer`. */
const char *moves_apply(const struct moves *moves, const char *stored, char buffer[PATH_MAX]);

/* Which of the stored `paths` has moved to `seen`; NO_FILE if none has. */
file_id moves_find_source(const struct moves *moves, const struct path_table *paths, const char *seen);
