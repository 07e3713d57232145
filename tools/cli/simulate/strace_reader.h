/* Turns the lines of one strace run into references. */
#pragma once

#include "tools/cli/simulate/tasks.h"

struct strace_reader {
	struct trace *trace;
	struct tasks tasks;
	uint32_t unnamed;        /* the first process, until a line gives its pid; or 0 */
	uint32_t first;          /* the same under its present id */
	uint32_t interrupted;    /* the task whose call stopped in mid-line, or 0 */
	bool announces_children; /* "Process N attached" has been seen */
	uint64_t lines;
};

struct strace_reader strace_reader_make(struct trace *trace);
/* Returns the id of the task that the line's call created, or 0. */
uint32_t strace_reader_feed(struct strace_reader *reader, const struct input *input,
                            const struct strace_line *line);
