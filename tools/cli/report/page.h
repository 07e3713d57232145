/* The report as a page: tables, and a timeline that timeline.js draws. Start from a zeroed timeline. */
#pragma once

#include "tools/cli/report/effect.h"

struct timeline {
	struct mark *marks;
	size_t count, capacity;
	struct groups strings;
};

void timeline_add(struct timeline *timeline, const struct log_row *row);
void timeline_free(struct timeline *timeline);

void write_report_page(const char *path, struct summary *summary, const struct effect *effect,
                       const struct timeline *timeline);
