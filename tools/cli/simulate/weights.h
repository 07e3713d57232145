/* Measures how often each of the composite's heuristics is right. Zero is a fresh start. */
#pragma once

#include "predictor/composite.h"

#include <stdio.h>

struct weights {
	struct {
		uint64_t offers, right;
	} by_rank[HEURISTIC_JK][COMPOSITE_MAX_HISTORY];   /* in the present trace */
	double sums[HEURISTIC_JK][COMPOSITE_MAX_HISTORY]; /* of the weights in earlier ones */
	unsigned traces;
};

/* Call it before `composite` observes `file`. */
void weights_score(struct weights *weights, const struct predictor *composite, const struct stream *stream,
                   file_id file);

/* Each trace counts the same in the mean, however long it is. */
void weights_end_trace(struct weights *weights);

/* Prints the means as the source of predictor/composite_weights.c. */
void weights_print(const struct weights *weights, FILE *out);
