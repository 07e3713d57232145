/*
 * Lines become whole events in strace_events.c, and wait for their forks in strace_lineage.c. Here they are
 * played on a model of the traced processes.
 *
 * On standard error, strace prints no pid while it traces only one task, so the first process has none until
 * it has company. It is then the task that no fork made.
 */
#include "tools/cli/simulate/strace_reader.h"

#include "tools/cli/common/command.h"
#include "tools/cli/simulate/readers.h"

#include <stdlib.h>
#include <string.h>

/* Above every real pid, and still a valid one in the plain form. */
enum { FIRST_UNNAMED_PID = 900000000 };

struct attached_process {
	uint32_t pid, unseen_threads;
};

struct strace_reader strace_reader_make(struct trace *trace)
{
	return (struct strace_reader){
		.trace = trace,
		.joiner = { trace, .cut_tasks.limit = trace->process_limit },
		.lineage.tasks.limit = trace->process_limit,
		.tasks = tasks_make(trace),
	};
}

/* Whose line it is when it has no pid. Under -z it may be printed after others have joined that task. */
static uint32_t lone_task(struct strace_reader *reader)
{
	if (!tasks_find(&reader->tasks, reader->alone))
		reader->alone = tasks_newest(&reader->tasks);
	if (!reader->alone) {
		reader->alone = reader->unnamed = FIRST_UNNAMED_PID + reader->trace->unnamed_processes++;
		tasks_add(&reader->tasks, reader->alone);
	}
	return reader->alone;
}

/* strace counts the threads that it attaches, but does not list them. Their ids follow their process's. */
static struct process *claim_attached_thread(struct strace_reader *reader, uint32_t id)
{
	struct attached_process *nearest = NULL;

	for (size_t i = 0; i < reader->attached_count; i++) {
		struct attached_process *process = &reader->attached[i];

		if (process->unseen_threads && (!nearest || id - process->pid < id - nearest->pid))
			nearest = process;
	}
	if (!nearest)
		return NULL;
	nearest->unseen_threads--;
	return tasks_find(&reader->tasks, nearest->pid);
}

/* Finds a place for a task that no fork made. */
static struct process *adopt(struct strace_reader *reader, const struct strace_event *event)
{
	struct tasks *tasks = &reader->tasks;

	if (event->kind == EVENT_ATTACH)
		return tasks_add(tasks, event->task);
	struct process *process = claim_attached_thread(reader, event->task);
	if (process)
		return tasks_fork(tasks, process, event->task, true);
	process = tasks_find(tasks, reader->unnamed);
	if (!process)
		return tasks_add(tasks, event->task);
	tasks_rename(tasks, reader->unnamed, event->task);
	reader->alone = process->leader = event->task;
	reader->unnamed = 0;
	return process;
}

static void play_open(struct trace *trace, struct process *process, const struct strace_event *event)
{
	enum result_kind result = event->result.kind;

	if (result == RESULT_OK)
		process_open(process, trace, &event->arguments, event->result.value);
	trace->strace.opens += result == RESULT_OK;
	trace->strace.failed_opens += result == RESULT_FAILED;
	trace->strace.unfinished_opens += result != RESULT_UNKNOWN && event->was_unfinished;
}

static void play_call(struct strace_reader *reader, uint32_t id, struct process *process,
                      const struct strace_event *event)
{
	const struct call_arguments *arguments = &event->arguments;
	uint32_t value = event->result.value;

	if (arguments->descriptor == CURRENT_FOLDER && arguments->descriptor_path)
		process_set_folder(process, arguments->descriptor_path);
	if (event->call == CALL_OPEN)
		play_open(reader->trace, process, event);
	if (event->result.kind != RESULT_OK)
		return;

	if (event->call == CALL_EXEC) {
		process_exec(process, reader->trace, arguments);
		reader->trace->strace.execs++;
		tasks_rename(&reader->tasks, id, process->leader); /* as the kernel does to a thread */
	} else if (event->call == CALL_FORK && value && value != id) {
		tasks_fork(&reader->tasks, process, value, event->makes_thread);
	} else if (event->call == CALL_DUP) {
		process_set_descriptor(process, value, process_descriptor(process, arguments->descriptor));
	} else if (event->call == CALL_CHDIR || event->call == CALL_GETCWD) {
		process_change_folder(process, &reader->trace->files, arguments);
	}
}

/* A fork is played ahead of its turn when its child speaks first. The parent does nothing in between. */
/* NOLINTNEXTLINE(misc-no-recursion): one level for each held event at most */
static void play(struct strace_reader *reader, struct strace_event *event)
{
	if (event->played)
		return;
	event->played = true;
	lineage_settle(&reader->lineage, event);
	if (event->birth)
		play(reader, event->birth);

	uint32_t id = event->task ? event->task : lone_task(reader);
	struct process *process = tasks_find(&reader->tasks, id);
	if (!process)
		process = adopt(reader, event);

	if (event->kind == EVENT_EXIT || event->call == CALL_EXIT) {
		tasks_remove(&reader->tasks, id);
	} else if (event->kind == EVENT_CALL) {
		play_call(reader, id, process, event);
	} else if (event->threads > 1) {
		RESERVE(reader->attached, reader->attached_capacity, reader->attached_count + 1);
		reader->attached[reader->attached_count++] =
		        (struct attached_process){ id, event->threads - 1 };
	}
}

static void play_due_events(struct strace_reader *reader, bool ended)
{
	for (struct strace_event *event; (event = lineage_take(&reader->lineage, ended));) {
		play(reader, event);
		strace_event_free(event);
	}
}

uint32_t strace_reader_feed(struct strace_reader *reader, const struct input *input,
                            const struct strace_line *line)
{
	struct strace_event *event = joiner_take_line(&reader->joiner, input, line);
	uint32_t child = event && event->call == CALL_FORK ? event->result.value : 0;

	if (event)
		lineage_add(&reader->lineage, event);
	event = joiner_take_attachment(&reader->joiner, line);
	if (event)
		lineage_add(&reader->lineage, event);
	play_due_events(reader, false);
	return child;
}

void strace_reader_finish(struct strace_reader *reader)
{
	play_due_events(reader, true);
	reader->trace->guessed_parents += reader->lineage.guesses;
	joiner_free(&reader->joiner);
	lineage_free(&reader->lineage);
	tasks_finish(&reader->tasks, reader->trace);
	free(reader->attached);
}

void strace_read(struct trace *trace, struct input *input)
{
	struct strace_reader reader = strace_reader_make(trace);

	for (const char *text; (text = trace_line(trace, input, NULL));) {
		struct strace_line line = strace_parse_line(text);

		strace_reader_feed(&reader, input, &line);
	}
	strace_reader_finish(&reader);
}
