/* Decides what FPREFETCH_LOG says of a launch. */
#pragma once

#include "prefetch/observe/launch.h"
#include "prefetch/plan.h"
#include "prefetch/waits.h"

/* What has been written so far. */
struct log {
	int folder; /* negative unless it is held */
	bool started;
	size_t access_count;
	struct logged_file {
		bool touch : 1, read : 1, prediction : 1;
	} * files;
	size_t file_capacity;
	uint32_t notices; /* as from notices_bits */
	struct waits waits;
};

/* Fills zeroed memory. The helper must `hold` the log's folder, which a confined process could swap. */
void log_init(struct log *log, const struct identity *identity, bool hold);
void log_release(struct log *log);

/*
 * Appends what is new, and the predictions whose outcome is certain: with `last`, all of them. `plan` is NULL
 * if there is none.
 */
void log_append(struct log *log, struct launch *launch, const struct plan *plan, bool last);
