/* One reader for each form of trace. Each reads its input to the end and leaves it open. */
#pragma once

#include "tools/cli/simulate/queue.h"
#include "tools/cli/simulate/trace.h"

void plain_read(struct trace *trace, struct input *input);

/* Whether `line` starts like PID<TAB>PROGRAM<TAB>. It may end in a newline instead of a NUL. */
bool plain_is_row(const char *line);

/* References from logs wait here to be put in order of time. Zero is empty. */
struct log_sorter {
	struct queue by_time;
	struct reference *waiting;
	size_t capacity;
	uint64_t arrivals;
};

void log_read(struct trace *trace, struct log_sorter *sorter, struct input *input);
/* Passes on what is still waiting, and frees the sorter's memory. */
void log_flush(struct trace *trace, struct log_sorter *sorter);

/* Whether `line` has the shape of a LASR record. It may end in a newline instead of a NUL. */
bool lasr_is_record(const char *line);
void lasr_read(struct trace *trace, struct input *input);

void strace_read(struct trace *trace, struct input *input);

/* The pid in a name that `strace -ff` would give, such as "trace.123" or "trace.123.gz"; or 0. */
uint32_t strace_pid_of_file(const char *path);
/* Whether the start of a file with such a name is about that one task, and not a run of its own. */
bool strace_may_be_part(const char *path);
/* Reads the files of one `strace -ff` as if they had been one. Each must have a pid in its name. */
void strace_read_split(struct trace *trace, char *const *paths, size_t count);
