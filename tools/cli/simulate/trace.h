/* A trace while it is being read: its names, its counts, and where its references go. */
#pragma once

#include "predictor/predictor.h"
#include "tools/cli/common/input.h"
#include "tools/cli/simulate/names.h"

/* `program` and `user` are 0 where the trace does not say. */
struct reference {
	uint32_t pid, program, user;
	file_id file;
};

struct trace {
	void (*consume)(void *consumer, const struct reference *references, size_t count);
	void *consumer;
	uint32_t process_limit; /* how many of the most recently active processes are remembered */
	bool shows_progress;

	struct names files, programs, users;
	uint64_t references, skipped_lines;
	char *first_skip; /* "NAME:LINE: REASON" */
	struct {
		uint64_t opens, failed_opens, unfinished_opens, execs;
	} strace;
	uint32_t unnamed_processes;
	uint64_t forgotten_processes; /* that were still alive when `process_limit` pushed them out */
	uint64_t guessed_parents;     /* of children in a PID namespace */

	uint64_t lines;
	int64_t progress_second;
	bool progress_visible;
};

/* Reads files, folders and "-" as one trace, in any mix of forms. Dies if one cannot be read. */
void trace_read(struct trace *trace, char *const *paths, size_t count);
void trace_free(struct trace *trace);

/* For the readers. */
char *trace_line(struct trace *trace, struct input *input, size_t *ret_length);
void trace_add(struct trace *trace, const struct reference *references, size_t count);
void trace_skip(struct trace *trace, const struct input *input, const char *reason);
void trace_show_progress(struct trace *trace);
void trace_hide_progress(struct trace *trace);
