/* Runs a predictor forward through a whole launch. */
#pragma once

#include "predictor/predictor.h"

/* In how many of the launches that the predictor learned from each file occurred. */
struct support {
	const uint8_t *counts; /* by file, for ids up to `file_count` */
	size_t file_count;
	unsigned launches;
};

/*
 * Follows every successor from `from` on. `reached[file]` gets the prediction that led to each file, an
 * accepted one if there is any, and is zero for the others. Returns 0 or -ENOMEM.
 */
int walk(const struct predictor *predictor, const struct stream *from, const struct support *support,
         struct prediction *reached, struct allocator *allocator);
