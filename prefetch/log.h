/* Decides what FPREFETCH_LOG says of a launch. Start from a zeroed log. */
#pragma once

#include "prefetch/observe/launch.h"
#include "prefetch/plan.h"
#include "prefetch/waits.h"

/* What has been written so far. */
struct log {
	bool started;
	size_t access_count;
	struct logged_file {
		bool touch : 1, read : 1, prediction : 1;
	} * files;
	size_t file_capacity;
	uint32_t notices; /* as from notices_bits */
	struct waits waits;
};

/*
 * Appends what is new, and the predictions whose outcome is certain: with `last`, all of them. `plan` is NULL
 * if there is none.
 */
void log_append(struct log *log, struct launch *launch, const struct plan *plan, bool last);
