#include "tools/cli/simulate/trace.h"

#include "tools/cli/common/command.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

/* A few milliseconds of reading, so that the clock costs nothing and progress still shows on time. */
enum { LINES_BETWEEN_CLOCK_READINGS = 1 << 12 };

void trace_show_progress(struct trace *trace)
{
	struct timespec now;

	if (!trace->shows_progress || trace->lines++ % LINES_BETWEEN_CLOCK_READINGS)
		return;
	clock_gettime(CLOCK_MONOTONIC, &now);
	if (trace->progress_second && now.tv_sec != trace->progress_second) {
		/* The cursor goes back to the margin, so that an error message overwrites this line. */
		fprintf(stderr, "%" PRIu64 " references so far\r", trace->references);
		trace->progress_visible = true;
	}
	trace->progress_second = now.tv_sec;
}

void trace_hide_progress(struct trace *trace)
{
	if (trace->progress_visible)
		fprintf(stderr, "%40s\r", "");
	trace->progress_visible = false;
}

char *trace_line(struct trace *trace, struct input *input, size_t *ret_length)
{
	trace_show_progress(trace);
	return input_line(input, ret_length);
}

void trace_add(struct trace *trace, const struct reference *references, size_t count)
{
	trace->references += count;
	trace->consume(trace->consumer, references, count);
}

void trace_skip(struct trace *trace, const struct input *input, const char *reason)
{
	if (!trace->skipped_lines++)
		trace->first_skip = format_string("%s:%" PRIu64 ": %s", input_name(input),
		                                  input_line_number(input), reason);
}

void trace_free(struct trace *trace)
{
	names_free(&trace->files);
	names_free(&trace->programs);
	names_free(&trace->users);
	free(trace->first_skip);
}
