/*
 * strace prints some arguments when a call begins, and the rest with its result. In between may come:
 *
 * - another task's line. The call stops at "<unfinished ...>" and goes on at "<... NAME resumed>". Either
 *   half may lack the pid, and after an exec by a thread the second half has the pid of the process;
 * - the same under -z, where the second half stands bare on the very next line;
 * - on standard error, the program's output or a message of strace's. The second half is bare here too.
 *
 * The halves are put together before the arguments are read, so nothing later needs to know of the cut.
 */
#include "tools/cli/simulate/strace_events.h"

#include "tools/cli/common/command.h"

#include <stdlib.h>
#include <string.h>

struct cut_call {
	const struct call_syntax *syntax; /* NULL in a vacant seat */
	char *text;                       /* the arguments so far */
	uint32_t task;
	uint64_t began;
	bool was_unfinished, was_resumed;
};

void strace_event_free(struct strace_event *event)
{
	call_arguments_free(&event->arguments);
	free(event);
}

static struct strace_event *new_event(const struct joiner *joiner, enum event_kind kind, uint32_t task)
{
	struct strace_event *event = must(malloc(sizeof *event));

	*event = (struct strace_event){ kind, task, joiner->lines, joiner->lines };
	return event;
}

/* Takes the call out of its seat. Seat 0 gives one without syntax or text. */
static struct cut_call take_cut_call(struct joiner *joiner, uint32_t seat)
{
	struct cut_call call = { NULL };

	if (seat) {
		call = joiner->cut_calls[seat];
		joiner->cut_calls[seat] = (struct cut_call){ NULL };
		roster_remove(&joiner->cut_tasks, seat);
	}
	return call;
}

static struct cut_call take_call_of(struct joiner *joiner, uint32_t task)
{
	return take_cut_call(joiner, roster_find(&joiner->cut_tasks, task));
}

/* Keeps the call until a line of `task` resumes it. */
static void keep_cut_call(struct joiner *joiner, uint32_t task, struct cut_call call)
{
	struct roster *roster = &joiner->cut_tasks;

	free(take_call_of(joiner, task).text);
	if (roster->count == roster->limit) {
		free(take_cut_call(joiner, roster_oldest(roster)).text);
		joiner->trace->forgotten_processes++;
	}
	uint32_t seat = roster_add(roster, task);
	RESERVE(joiner->cut_calls, joiner->capacity, (size_t)seat + 1);
	joiner->cut_calls[seat] = call;
}

/* The seat of the call that a "resumed" line continues, or 0. */
static uint32_t find_beginning(const struct joiner *joiner, const struct strace_line *line)
{
	const uint32_t tasks[] = { line->pid, 0 };
	const struct cut_call *calls = joiner->cut_calls;
	uint32_t latest = 0;

	for (size_t i = 0; i < ARRAY_LENGTH(tasks); i++) {
		uint32_t seat = roster_find(&joiner->cut_tasks, tasks[i]);

		if (seat && calls[seat].syntax == line->syntax)
			return seat;
	}
	/* The task is the last one left, or it is a thread that took its process's pid and -qqq hid that. */
	for (uint32_t seat = 1; seat < joiner->capacity && (!line->pid || line->syntax->call == CALL_EXEC);
	     seat++)
		if (calls[seat].syntax == line->syntax &&
		    (!latest || calls[seat].began > calls[latest].began))
			latest = seat;
	return latest;
}

static struct strace_event *finish_call(struct joiner *joiner, const struct input *input,
                                        const struct cut_call *call, struct call_result result)
{
	struct strace_event *event = new_event(joiner, EVENT_CALL, call->task);
	const char *rest = strace_parse_arguments(call->syntax, call->text, &event->arguments);

	event->began = call->began;
	event->was_unfinished = call->was_unfinished;
	event->was_resumed = call->was_resumed;
	event->call = call->syntax->call;
	event->result = result;
	event->makes_thread = event->call == CALL_FORK && strace_has_thread_flag(call->text);
	if (event->call == CALL_FCNTL)
		event->call = rest && strace_has_duplicate_command(rest) ? CALL_DUP : CALL_OTHER;
	if (rest || result.kind != RESULT_OK)
		return event;
	if (event->call == CALL_OPEN || event->call == CALL_EXEC)
		trace_skip(joiner->trace, input, "a call whose path is not shown");
	event->call = CALL_OTHER;
	return event;
}

/* Adds `piece`, in which `result` was found or not, to the call, and takes the call over. */
static struct strace_event *extend_call(struct joiner *joiner, const struct input *input,
                                        struct cut_call call, const char *piece, struct call_result result)
{
	const char *mark = result.kind == RESULT_MISSING ? strace_find_cut_mark(piece) : NULL;
	struct strace_event *event = NULL;

	joiner->last_cut = result.kind != RESULT_MISSING ? CUT_NONE : mark ? CUT_BY_STRACE : CUT_BY_OUTPUT;
	joiner->last_cut_task = call.task;
	joiner->last_cut_matters = call.syntax && call.syntax->call != CALL_OTHER;
	if (joiner->last_cut == CUT_BY_OUTPUT && input_line_unfinished(input))
		trace_skip(joiner->trace, input, "the file ends in the middle of a call");
	if (!joiner->last_cut_matters)
		return NULL;

	/* No real call comes in so many pieces that it outgrows a line. */
	char *before = call.text;
	bool overgrown = before && strlen(before) > INPUT_LINE_LIMIT;
	call.text = format_string("%s%.*s", before && !overgrown ? before : "",
	                          (int)(mark ? (size_t)(mark - piece) : strlen(piece)), piece);
	call.was_unfinished |= mark != NULL;
	free(before);
	if (result.kind == RESULT_MISSING) {
		keep_cut_call(joiner, call.task, call);
	} else {
		event = finish_call(joiner, input, &call, result);
		free(call.text);
	}
	return event;
}

static struct strace_event *take_call(struct joiner *joiner, const struct input *input,
                                      const struct strace_line *line)
{
	struct cut_call call = { NULL };

	if (line->kind == LINE_RESUMED && line->syntax->call != CALL_OTHER)
		call = take_cut_call(joiner, find_beginning(joiner, line));
	if (!call.syntax)
		call = (struct cut_call){ line->syntax, .began = joiner->lines };
	call.was_resumed |= line->kind == LINE_RESUMED;
	if (!call.task)
		call.task = line->pid;
	return extend_call(joiner, input, call, line->rest, strace_line_result(line));
}

static struct strace_event *take_bare_text(struct joiner *joiner, const struct input *input, const char *text)
{
	struct call_result result = strace_parse_result(text, false);

	if (joiner->last_cut != CUT_NONE && (result.kind != RESULT_MISSING || strace_find_cut_mark(text))) {
		struct cut_call call = { NULL };

		if (joiner->last_cut_matters)
			call = take_call_of(joiner, joiner->last_cut_task);
		return extend_call(joiner, input, call, text, result);
	}
	if (text[strspn(text, " \t")]) {
		trace_skip(joiner->trace, input, "not strace's output");
		if (joiner->last_cut == CUT_BY_STRACE)
			joiner->last_cut = CUT_NONE;
	}
	return NULL;
}

/* Output such as "main(): done" passes for a call, but must not displace one that waits for its result. */
static bool is_lookalike(const struct joiner *joiner, const struct strace_line *line)
{
	return joiner->last_cut == CUT_BY_OUTPUT && line->kind == LINE_CALL &&
	       line->syntax->call == CALL_OTHER && !line->pid && line->time == NO_TIME;
}

struct strace_event *joiner_take_line(struct joiner *joiner, const struct input *input,
                                      const struct strace_line *line)
{
	joiner->lines++;
	if (line->kind == LINE_FOREIGN || is_lookalike(joiner, line))
		return take_bare_text(joiner, input, line->rest);
	if (line->kind == LINE_CALL || line->kind == LINE_RESUMED)
		return take_call(joiner, input, line);
	if (line->kind == LINE_SUPERSEDED && roster_find(&joiner->cut_tasks, line->superseder))
		keep_cut_call(joiner, line->pid, take_call_of(joiner, line->superseder));
	if (line->kind != LINE_EXIT)
		return NULL;
	joiner->last_cut = CUT_NONE;
	free(take_call_of(joiner, line->pid).text);
	return new_event(joiner, EVENT_EXIT, line->pid);
}

struct strace_event *joiner_take_attachment(const struct joiner *joiner, const struct strace_line *line)
{
	if (!line->attached)
		return NULL;
	struct strace_event *event = new_event(joiner, EVENT_ATTACH, line->attached);
	event->threads = line->attached_threads;
	return event;
}

void joiner_free(struct joiner *joiner)
{
	for (size_t seat = 0; seat < joiner->capacity; seat++)
		free(joiner->cut_calls[seat].text);
	free(joiner->cut_calls);
	roster_free(&joiner->cut_tasks);
}
