/*
 * A scope gives a file one state id for each program, or each user and program, that keeps its own knowledge
 * of it. Predictors take state ids for files, and so work in every scope without knowing of any.
 */
#pragma once

#include "tools/cli/simulate/roster.h"
#include "tools/cli/simulate/trace.h"

enum scope_kind { SCOPE_SYSTEM, SCOPE_PROGRAM, SCOPE_USER, SCOPE_KINDS };

extern const char *const scope_names[SCOPE_KINDS];

struct state {
	file_id file;
	bool has_successor;
};

struct scope {
	enum scope_kind kind;
	struct roster owners; /* in user scope, the pairs of user and program */
	struct map *ids;      /* by owner, then file. A table each, since few owners are busy at a time */
	struct state *states; /* by id */
	file_id *latest;      /* by stream */
	file_id highest_id;
	size_t owner_capacity, state_capacity, stream_capacity;
};

/* A reference as one scope sees it. */
struct scoped_reference {
	const struct reference *reference;
	uint32_t stream; /* small; a number is given to a new stream once the old one has been forgotten */
	bool starts_stream;
	uint32_t owner;
	file_id state;
};

struct scope scope_make(enum scope_kind kind);

/* Asks the processor for the memory that scope_reference() will need for these. */
void scope_prefetch(struct scope *scope, const struct reference *references, size_t count);

/* `process` is the roster seat of the reference's (pid, program). `is_new` says that it was just taken. */
void scope_reference(struct scope *scope, const struct reference *reference, uint32_t process, bool is_new,
                     struct scoped_reference *ret);
/* Returns the malloc'd counts of the files that have one owner, two owners and so on, from index 0. */
uint32_t *scope_count_sharing(const struct scope *scope, uint32_t file_count, size_t *ret_length);

void scope_free(struct scope *scope);
