/* Turns the lines of one strace run into references. */
#pragma once

#include "tools/cli/simulate/strace_lineage.h"
#include "tools/cli/simulate/tasks.h"

struct strace_reader {
	struct trace *trace;
	struct joiner joiner;
	struct lineage lineage;
	struct tasks tasks;
	uint32_t unnamed; /* the first process, until a line gives its pid; or 0 */
	uint32_t alone;   /* the task that last was the only one */

	/* The processes that -p found with threads. */
	struct attached_process *attached;
	size_t attached_count, attached_capacity;
};

struct strace_reader strace_reader_make(struct trace *trace);
/* Returns the id of the task that the line's call created, or 0. */
uint32_t strace_reader_feed(struct strace_reader *reader, const struct input *input,
                            const struct strace_line *line);
/* Passes on the references that were held back, and frees the reader's memory. */
void strace_reader_finish(struct strace_reader *reader);
