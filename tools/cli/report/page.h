/* The report as a page: a timeline, which timeline.js draws, above the tables. Start from a zeroed timeline.
 */
#pragma once

#include "tools/cli/common/summary.h"

struct timeline {
	struct mark *marks;
	size_t count, capacity;
	struct groups strings;
};

void timeline_add(struct timeline *timeline, const struct log_row *row);
void timeline_free(struct timeline *timeline);

void write_report_page(const char *path, struct summary *summary, const struct timeline *timeline);
