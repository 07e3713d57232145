/* Writes FPREFETCH_LOG, as docs/reference/log.md describes it. */
#pragma once

#include "prefetch/observe/launch.h"
#include "prefetch/plan.h"

struct log {
	bool started;
	size_t accesses_written;
	bool *prediction_written; /* by file */
};

/*
 * Appends what is new, and the predictions whose outcome is certain: with `last`, all of them. `plan` is NULL
 * if there is none.
 */
void log_append(struct log *log, struct launch *launch, const struct plan *plan, bool last);
