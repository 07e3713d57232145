/* A model that a launch borrows from, and the routes through it that the launch has come upon. */
#pragma once

#include "prefetch/borrow/moves.h"
#include "prefetch/model/forecast.h"

/* What the predictor accepts from some launches of one command, in order of need. */
struct loan {
	struct loan *next;
	struct lender *lender;
	const struct stored_launch *guide; /* the latest of them */
	uint32_t guides;
	struct stop {
		struct step step;
		struct prediction prediction;
	} * stops;
	size_t count;
	uint32_t *places; /* by file: 1 + the index of its stop, or 0 */
};

struct lender {
	struct lender *next;
	const struct model *model;
	size_t file_count; /* the model's paths may grow beyond those that its launches have */
	uint32_t *holders; /* by file: a bit for each launch that has it */
	struct lent_file {
		struct step step;  /* from the latest launch that has it */
		file_id same_name; /* the next lower file with its base name */
		file_id offered;   /* its id among the host's paths, once it has been */
		bool touched;
	} * files;
	struct path_table names;
	file_id *last_with_name; /* by name */
	struct loan *loans;
};

/* Uses the model's allocator, and returns NULL without memory. */
struct lender *lender_new(const struct model *model, size_t file_count);

/* The file that a path of the host's stands for; NO_FILE if no launch has it. */
file_id lender_find(const struct lender *lender, const struct moves *moves, const char *path);

/* The file that `path` would be if a tree had moved; NO_FILE unless one fits better than all others. */
file_id lender_find_moved(const struct lender *lender, const char *path);

/* Returns the loan from these launches, old or new; or NULL without memory. */
struct loan *lender_lend(struct lender *lender, const struct settings *settings, uint32_t guides);

/*
 * How well the host has followed the loan up to a stop, in files: the best surplus of touched over untouched
 * ones in any stretch that ends there. Counting stops at `enough`.
 */
size_t loan_agreement(const struct loan *loan, size_t index, size_t enough);
