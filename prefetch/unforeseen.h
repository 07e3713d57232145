/* Queues what a launch's own guides cannot foresee: borrowed files, and the libraries of unknown programs. */
#pragma once

#include "prefetch/guesses.h"

struct unforeseen {
	struct guesses *guesses;
	struct borrower *borrower;   /* NULL before the start, or without memory */
	struct libraries *libraries; /* of the latest unknown program */
	file_id *lent;               /* in the order of their jobs */
	size_t lent_count, lent_capacity, lent_reviewed;
	size_t accesses_seen, children;
};

/* `guesses` must have a launch. The others do nothing to a zeroed struct. */
void unforeseen_start(struct unforeseen *unforeseen, struct guesses *guesses);

void unforeseen_observe(struct unforeseen *unforeseen, file_id file);

/* Returns whether the host is following the program's own files in a tree that has moved. */
bool unforeseen_advance(struct unforeseen *unforeseen);

void unforeseen_stop(struct unforeseen *unforeseen);
