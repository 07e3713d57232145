/*
 * A call is begun when its arguments are seen and finished when its result is, which may be many lines later.
 *
 * Two things make it hard to tell whose line it is. A child often appears before the fork that made it
 * returns, so its parent is guessed among the tasks that are forking and corrected when the result comes. And
 * on standard error, strace prints no pid while it traces only one task, so the first process has none until
 * it has company.
 */
#include "tools/cli/simulate/strace_reader.h"

#include "tools/cli/simulate/readers.h"

#include <stdlib.h>
#include <string.h>

/* Above every real pid, and still a valid one in the plain form. */
enum { FIRST_UNNAMED_PID = 900000000 };

struct strace_reader strace_reader_make(struct trace *trace)
{
	return (struct strace_reader){ trace, .tasks.roster.limit = trace->process_limit };
}

/* The task that has waited longest in a fork whose child is not known yet, or NULL. */
static struct task *find_forking_task(struct tasks *tasks)
{
	struct task *found = NULL;

	for (size_t seat = 1; seat < tasks->capacity; seat++) {
		struct task *task = &tasks->by_seat[seat];

		if (task->pending.call == CALL_FORK && !task->pending.has_child &&
		    (!found || task->pending.line < found->pending.line))
			found = task;
	}
	return found;
}

static struct task *add_child(struct strace_reader *reader, uint32_t id)
{
	struct task *parent = find_forking_task(&reader->tasks);

	if (!parent)
		return tasks_add(&reader->tasks, id, NULL, false);
	parent->pending.has_child = true;
	return tasks_add(&reader->tasks, id, parent->process, parent->pending.makes_thread);
}

/* The id of the only task that is being traced. */
static uint32_t lone_task(struct strace_reader *reader)
{
	struct roster *roster = &reader->tasks.roster;

	if (roster_find(roster, reader->first))
		return reader->first;
	if (roster->count)
		return (uint32_t)roster_key(roster, roster_newest(roster));
	reader->first = reader->unnamed = FIRST_UNNAMED_PID + reader->trace->unnamed_processes++;
	tasks_add(&reader->tasks, reader->first, NULL, false);
	return reader->first;
}

/* Whether a line with a pid that has not been seen before comes from the first process. */
static bool names_first_process(struct strace_reader *reader, const struct strace_line *line)
{
	if (!roster_find(&reader->tasks.roster, reader->unnamed))
		return false;
	return reader->announces_children || line->kind == LINE_RESUMED || !find_forking_task(&reader->tasks);
}

static struct task *task_of(struct strace_reader *reader, const struct strace_line *line, uint32_t id)
{
	struct task *task = tasks_find(&reader->tasks, id);

	if (task)
		return task;
	if (!names_first_process(reader, line))
		return add_child(reader, id);
	tasks_rename(&reader->tasks, reader->unnamed, id);
	reader->unnamed = 0;
	reader->first = id;
	return tasks_find(&reader->tasks, id);
}

/* Returns where to look for the result. */
static const char *begin_call(struct strace_reader *reader, struct task *task, const struct strace_line *line)
{
	struct process *process = task->process;
	struct pending_call *pending = &task->pending;
	struct call_arguments arguments;
	const char *rest = strace_parse_arguments(line->syntax, line->rest, &arguments);

	pending_call_clear(pending);
	*pending = (struct pending_call){ line->syntax->call, .line = reader->lines };
	if (arguments.descriptor == CURRENT_FOLDER && arguments.descriptor_path)
		process_set_folder(process, arguments.descriptor_path);

	if (pending->call == CALL_DUP) {
		pending->duplicated = process_descriptor(process, arguments.descriptor);
		if (!rest || (line->syntax->name[0] == 'f' && !strstr(rest, "F_DUPFD")))
			pending->call = CALL_OTHER;
	} else if (rest && pending->call != CALL_FORK && pending->call != CALL_OTHER) {
		pending->path = process_resolve(process, &reader->trace->files, &arguments);
	}
	if (pending->call == CALL_EXEC) {
		free(process->exec_path);
		process->exec_path = pending->path;
		pending->path = NULL;
	}
	call_arguments_free(&arguments);
	return rest ? rest : line->rest;
}

static file_id add_reference(struct trace *trace, const struct process *process, const char *path)
{
	struct reference reference = { process->pid, process->program,
		                       .file = names_number(&trace->files, path, strlen(path)) };

	trace_add(trace, &reference, 1);
	return reference.file;
}

/* These two return false for a call that succeeded on a path that the trace does not show. */
static bool finish_open(struct trace *trace, struct task *task, struct call_result result)
{
	if (result.kind == RESULT_OK && !task->pending.path)
		return false;
	if (result.kind == RESULT_OK)
		process_set_descriptor(task->process, result.value,
		                       add_reference(trace, task->process, task->pending.path));
	trace->strace.opens += result.kind == RESULT_OK;
	trace->strace.failed_opens += result.kind == RESULT_FAILED;
	trace->strace.unfinished_opens += result.kind != RESULT_UNKNOWN && task->pending.unfinished;
	return true;
}

static bool finish_exec(struct trace *trace, struct process *process, struct call_result result)
{
	char *path = process->exec_path;

	if (result.kind != RESULT_OK)
		return true;
	if (!path)
		return false;
	process->program = names_number(&trace->programs, path, strlen(path));
	process->diverged = true;
	process->exec_path = NULL;
	add_reference(trace, process, path);
	trace->strace.execs++;
	free(path);
	return true;
}

/* Moves tasks, so `parent` is invalid afterwards. */
static void finish_fork(struct tasks *tasks, struct task *parent, uint32_t child_id)
{
	struct pending_call fork = parent->pending;
	struct task *child = tasks_find(tasks, child_id);

	pending_call_clear(&parent->pending);
	if (!child && fork.has_child)
		return; /* it has ended already */
	if (child == parent || (child && child->process->pid == child_id && child->process->diverged))
		return;

	struct pending_call carried = { CALL_OTHER };
	if (child) {
		if (child->pending.call == CALL_EXEC || child->process->threads > 1)
			return; /* too much hangs on the guess by now */
		carried = child->pending;
		child->pending.path = NULL;
	}
	tasks_add(tasks, child_id, parent->process, fork.makes_thread)->pending = carried;
}

static uint32_t finish_call(struct strace_reader *reader, const struct input *input, struct task *task,
                            struct call_result result)
{
	struct pending_call *pending = &task->pending;
	bool succeeded = result.kind == RESULT_OK, understood = true;

	if (pending->call == CALL_FORK && succeeded && result.value) {
		finish_fork(&reader->tasks, task, result.value);
		return result.value;
	}
	if (pending->call == CALL_OPEN) {
		understood = finish_open(reader->trace, task, result);
	} else if (pending->call == CALL_EXEC) {
		understood = finish_exec(reader->trace, task->process, result);
	} else if (pending->call == CALL_DUP && succeeded) {
		process_set_descriptor(task->process, result.value, pending->duplicated);
	} else if (pending->path && succeeded) {
		process_set_folder(task->process, pending->path);
		task->process->diverged |= pending->call == CALL_CHDIR;
	}
	if (!understood)
		trace_skip(reader->trace, input, "a call whose path is not shown");
	pending_call_clear(pending);
	return 0;
}

/* Takes in `rest`, the next piece of the task's call. */
static uint32_t continue_call(struct strace_reader *reader, const struct input *input, uint32_t id,
                              const char *rest, bool has_strings)
{
	struct task *task = tasks_find(&reader->tasks, id);
	struct call_result result = strace_parse_result(rest, has_strings);

	reader->interrupted = 0;
	if (!task)
		return 0;
	if (task->pending.call == CALL_FORK && strstr(rest, "CLONE_THREAD"))
		task->pending.makes_thread = true;
	if (result.kind != RESULT_MISSING)
		return finish_call(reader, input, task, result);
	if (strstr(rest, " ...>"))
		task->pending.unfinished = true;
	else
		reader->interrupted = id;
	return 0;
}

static uint32_t read_foreign(struct strace_reader *reader, const struct input *input, const char *text)
{
	if (reader->interrupted &&
	    (strace_parse_result(text, false).kind != RESULT_MISSING || strstr(text, "<unfinished ...>")))
		return continue_call(reader, input, reader->interrupted, text, false);
	if (text[strspn(text, " \t")])
		trace_skip(reader->trace, input, "not strace's output");
	return 0;
}

static uint32_t read_call(struct strace_reader *reader, const struct input *input,
                          const struct strace_line *line)
{
	uint32_t id = line->pid ? line->pid : lone_task(reader);
	struct task *task = task_of(reader, line, id);
	const char *rest = line->rest;

	if (line->kind == LINE_CALL) {
		rest = begin_call(reader, task, line);
	} else if (task->pending.call != line->syntax->call) {
		pending_call_clear(&task->pending);
		task->pending.call = line->syntax->call == CALL_DUP ? CALL_OTHER : line->syntax->call;
	}
	uint32_t child = continue_call(reader, input, id, rest, true);
	if (reader->interrupted && input_line_unfinished(input))
		trace_skip(reader->trace, input, "the file ends in the middle of a call");
	return child;
}

/* Output such as "main(): done" passes for a call, but must not displace one that is waiting for its result.
 */
static bool is_lookalike(const struct strace_reader *reader, const struct strace_line *line)
{
	return reader->interrupted && line->kind == LINE_CALL && line->syntax->call == CALL_OTHER &&
	       !line->pid && line->time == NO_TIME;
}

uint32_t strace_reader_feed(struct strace_reader *reader, const struct input *input,
                            const struct strace_line *line)
{
	uint32_t child = 0;

	reader->lines++;
	if (line->kind == LINE_FOREIGN || is_lookalike(reader, line)) {
		child = read_foreign(reader, input, line->rest);
	} else if (line->kind == LINE_CALL || line->kind == LINE_RESUMED) {
		child = read_call(reader, input, line);
	} else if (line->kind == LINE_EXIT) {
		uint32_t id = line->pid ? line->pid : lone_task(reader);

		task_of(reader, line, id);
		tasks_remove(&reader->tasks, id);
	}
	if (line->attached) {
		reader->announces_children = true;
		if (!tasks_find(&reader->tasks, line->attached))
			add_child(reader, line->attached);
	}
	return child;
}

void strace_read(struct trace *trace, struct input *input)
{
	struct strace_reader reader = strace_reader_make(trace);

	for (const char *text; (text = trace_line(trace, input, NULL));) {
		struct strace_line line = strace_parse_line(text);

		strace_reader_feed(&reader, input, &line);
	}
	tasks_free(&reader.tasks);
}
