/* Turns strace's lines into whole events, however its calls were cut up. */
#pragma once

#include "tools/cli/simulate/roster.h"
#include "tools/cli/simulate/strace_call.h"
#include "tools/cli/simulate/trace.h"

enum event_kind { EVENT_CALL, EVENT_EXIT, EVENT_ATTACH };

struct strace_event {
	enum event_kind kind;
	uint32_t task;        /* 0 if strace printed no pid, because it was tracing only one task */
	uint64_t began, line; /* the numbers of its first and last lines */

	enum call call;
	struct call_arguments arguments;
	struct call_result result;
	bool was_unfinished, was_resumed, makes_thread;
	uint32_t threads; /* that were attached together, this one included; or 0 */

	/* For the lineage, and then the reader. */
	struct strace_event *next;
	struct strace_event *birth; /* the fork that made the task, if it returned only after this event */
	uint64_t previous_line;     /* of the task's event before this one, or 0 */
	bool played;
};

void strace_event_free(struct strace_event *event);

/* Zero but for `trace` and `cut_tasks.limit` is the start. */
struct joiner {
	struct trace *trace;
	struct roster cut_tasks;    /* those in a call that matters, whose result is still to come */
	struct cut_call *cut_calls; /* by seat */
	size_t capacity;
	uint64_t lines;

	/* The call that was cut last, whose rest may follow without a pid or a name. */
	enum { CUT_NONE, CUT_BY_OUTPUT, CUT_BY_STRACE } last_cut;
	uint32_t last_cut_task;
	bool last_cut_matters;
};

/* These return a malloc'd event, or NULL. One line can hold both: give it to them in this order. */
struct strace_event *joiner_take_line(struct joiner *joiner, const struct input *input,
                                      const struct strace_line *line);
struct strace_event *joiner_take_attachment(const struct joiner *joiner, const struct strace_line *line);
void joiner_free(struct joiner *joiner);
