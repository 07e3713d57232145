/*
 * Every stop that is collected is resumed before tasks_serve returns. So the tracer can exit at any other
 * time, and the kernel then releases each tracee with no signal lost. For the same reason no seccomp filter
 * narrows the stops down to the calls of interest: it could never be taken off again.
 *
 * Any ptrace request may fail because the thread has just been killed. Its end is reported like any other.
 */
#include "tools/cli/record/tasks.h"

#include "tools/cli/common/command.h"
#include "tools/cli/record/outcome.h"

#include <search.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <unistd.h>

enum { SYSTEM_CALL_STOP = SIGTRAP | 0x80, NO_CALL = -1 };

struct process {
	LIST_ENTRY(process) link;
	pid_t pid;
	pid_t live_thread; /* /proc shows no memory under a main thread that has ended */
	unsigned thread_count, exiting_count;
	bool surveyed_at_end, asked_to_end;
	struct image image;
};

struct thread {
	pid_t id;
	struct process *process;
	struct call call;
	bool exiting;
};

struct stop {
	pid_t thread;
	int status;
};

static int compare_threads(const void *left, const void *right)
{
	return ((const struct thread *)left)->id - ((const struct thread *)right)->id;
}

static struct thread *find_thread(const struct tasks *tasks, pid_t id)
{
	struct thread **node = tfind(&(struct thread){ id }, &tasks->threads, compare_threads);

	return node ? *node : NULL;
}

static struct process *find_process(const struct tasks *tasks, pid_t pid)
{
	const struct thread *thread = find_thread(tasks, pid);

	return thread ? thread->process : NULL;
}

bool tasks_include(const struct tasks *tasks, pid_t pid)
{
	return find_thread(tasks, pid);
}

static void release_image(struct image *image)
{
	recording_release(image->recording);
	sys_close(&image->memory);
	free(image->mappings);
	*image = (struct image){ .memory = -1 };
}

static void inherit_image(struct process *process, const struct process *parent)
{
	struct image *image = &process->image;

	if (parent)
		image->trust = parent->image.trust;
	if (!parent || !parent->image.recording)
		return;
	image->recording = recording_hold(parent->image.recording);
	image->glibc = parent->image.glibc;
	image->folder = parent->image.folder;
	if (image->memory == -EACCES)
		outcome_note_gap(GAP_CLOSED, recording_program(image->recording));
}

static struct process *add_process(struct tasks *tasks, pid_t pid, const struct process *parent)
{
	struct process *process = must(calloc(1, sizeof *process));

	process->pid = process->live_thread = pid;
	process->image.memory = tracee_open_memory(pid, &process->image.guise);
	inherit_image(process, parent);
	LIST_INSERT_HEAD(&tasks->processes, process, link);
	tasks->process_count++;
	return process;
}

/* A new thread is heard of twice, in either order: from its own first stop, and from its `creator`. */
static struct thread *add_thread(struct tasks *tasks, pid_t id, const struct process *creator)
{
	struct thread *thread = must(malloc(sizeof *thread));
	struct process *process = find_process(tasks, (pid_t)tracee_status(id, "Tgid:"));

	if (!process)
		process = add_process(tasks, id,
		                      creator ? creator
		                              : find_process(tasks, (pid_t)tracee_status(id, "PPid:")));
	process->thread_count++;
	*thread = (struct thread){ id, process, { NO_CALL } };
	must(tsearch(thread, &tasks->threads, compare_threads));
	return thread;
}

static void remove_thread(struct tasks *tasks, struct thread *thread)
{
	struct process *process = thread->process;

	process->exiting_count -= thread->exiting;
	tdelete(thread, &tasks->threads, compare_threads);
	free(thread);
	if (--process->thread_count)
		return;
	release_image(&process->image);
	LIST_REMOVE(process, link);
	tasks->process_count--;
	free(process);
}

bool tasks_seize(struct tasks *tasks, pid_t pid)
{
	long options = PTRACE_O_TRACESYSGOOD | PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK |
	               PTRACE_O_TRACECLONE | PTRACE_O_TRACEEXEC | PTRACE_O_TRACEEXIT;

	if (ptrace(PTRACE_SEIZE, pid, NULL, options) < 0)
		return false;
	add_thread(tasks, pid, NULL);
	tasks->recording = true;
	return true;
}

static pid_t event_thread(const struct thread *thread)
{
	unsigned long id = 0;

	ptrace(PTRACE_GETEVENTMSG, thread->id, NULL, &id);
	return (pid_t)id;
}

static void at_creation(struct tasks *tasks, const struct thread *creator)
{
	pid_t id = event_thread(creator);
	siginfo_t ignored;

	/* One that is unknown but cannot be waited for has come and gone already. */
	if (id && !find_thread(tasks, id) &&
	    !waitid(P_PID, id, &ignored, WEXITED | WNOHANG | WNOWAIT | __WALL))
		add_thread(tasks, id, creator->process);
}

static void begin_image(const struct tasks *tasks, struct process *process)
{
	struct recording *previous = process->image.recording;
	struct image image = { .trust = process->image.trust };
	struct execution execution;

	image.memory = tracee_open_memory(process->pid, &image.guise);
	tracee_act_as(&image.guise);
	bool known = execution_read(process->pid, image.memory, &execution);
	tracee_act_as(NULL);

	if (known)
		image.recording = recording_after_exec(previous, process->pid, &execution, tasks->settings);
	else if (image.memory == -EACCES)
		outcome_note_gap(GAP_CLOSED, previous ? recording_program(previous) : "the command");
	if (image.recording)
		image.folder = recording_note_folder(image.recording, execution.folder);
	recording_limit_trust(image.recording, image.trust);
	release_image(&process->image);
	process->image = image;
}

static void at_exec(struct tasks *tasks, struct thread *thread)
{
	struct process *process = thread->process;
	struct thread *former = find_thread(tasks, event_thread(thread));

	/* Another thread that calls exec takes over the main thread's id, and neither is reported to end. */
	if (former && former != thread)
		remove_thread(tasks, former);
	process->exiting_count -= thread->exiting;
	process->surveyed_at_end = false;
	process->live_thread = thread->id;
	*thread = (struct thread){ thread->id, process, { NO_CALL } };
	if (tasks->recording)
		begin_image(tasks, process);
}

static void survey_at_end(struct process *process, pid_t thread)
{
	if (!process->image.recording || process->surveyed_at_end)
		return;
	tracee_act_as(&process->image.guise);
	recording_survey(process->image.recording, thread, 0, UINT64_MAX);
	tracee_act_as(NULL);
	process->surveyed_at_end = true;
}

/* The last moment at which the process has its memory. */
static void at_exit(struct thread *thread)
{
	struct process *process = thread->process;

	process->exiting_count += !thread->exiting;
	thread->exiting = true;
	if (thread->call.number != SYS_exit || process->exiting_count == process->thread_count)
		survey_at_end(process, thread->id);
}

static enum release at_system_call(struct thread *thread)
{
	struct process *process = thread->process;
	struct image *image = &process->image;
	enum call_stop stop = tracee_read_call(thread->id, &thread->call);
	enum release release = RELEASE_NONE;

	process->live_thread = thread->id;
	tracee_act_as(&image->guise);
	if (stop == CALL_ENTRY) {
		release = call_enter(image, thread->id, &thread->call);
	} else if (stop == CALL_EXIT) {
		call_exit(image, thread->id, &thread->call);
		thread->call.number = NO_CALL;
	} else if (stop == CALL_FOREIGN && image->recording) {
		outcome_note_gap(GAP_32_BIT, recording_program(image->recording));
	}
	tracee_act_as(NULL);
	/* A main thread that an untraced one replaces by exec would never be reported to end. */
	return release == RELEASE_THREAD && thread->id != process->pid ? RELEASE_NONE : release;
}

static void handle_stop(struct tasks *tasks, struct thread *thread, int status)
{
	int event = status >> 16;
	long signal = WSTOPSIG(status), delivered = 0;
	bool group_stop = event == PTRACE_EVENT_STOP && signal != SIGTRAP;
	enum release release = RELEASE_NONE;

	if (signal == SYSTEM_CALL_STOP)
		release = tasks->recording ? at_system_call(thread) : RELEASE_NONE;
	else if (event == PTRACE_EVENT_FORK || event == PTRACE_EVENT_VFORK || event == PTRACE_EVENT_CLONE)
		at_creation(tasks, thread);
	else if (event == PTRACE_EVENT_EXEC)
		at_exec(tasks, thread);
	else if (event == PTRACE_EVENT_EXIT)
		at_exit(thread);
	else if (!event)
		delivered = signal;

	if (release == RELEASE_ALL) {
		tasks_stop_recording(tasks);
		tasks->releasing = true;
	}
	if ((release || tasks->releasing) && !ptrace(PTRACE_DETACH, thread->id, NULL, delivered))
		remove_thread(tasks, thread);
	else if (group_stop)
		ptrace(PTRACE_LISTEN, thread->id, NULL, NULL);
	else
		ptrace(tasks->recording ? PTRACE_SYSCALL : PTRACE_CONT, thread->id, NULL, delivered);
}

void tasks_serve(struct tasks *tasks)
{
	size_t count = 0;
	struct stop stop;

	/* All are collected first: wait favours some threads, and a busy one would starve the others. */
	while ((stop.thread = waitpid(-1, &stop.status, WNOHANG | __WALL)) > 0) {
		RESERVE(tasks->stops, tasks->stop_capacity, count + 1);
		tasks->stops[count++] = stop;
	}
	for (const struct stop *next = tasks->stops; count--; next++) {
		struct thread *thread = find_thread(tasks, next->thread);

		if (WIFSTOPPED(next->status))
			handle_stop(tasks, thread ? thread : add_thread(tasks, next->thread, NULL),
			            next->status);
		else if (thread)
			remove_thread(tasks, thread);
	}
}

void tasks_stop_recording(struct tasks *tasks)
{
	struct process *process;

	LIST_FOREACH(process, &tasks->processes, link)
	{
		survey_at_end(process,
		              find_thread(tasks, process->live_thread) ? process->live_thread : process->pid);
		release_image(&process->image);
	}
	tasks->recording = false;
}

char *tasks_list(const struct tasks *tasks)
{
	const struct process *process;
	char *list = must(strdup(""));

	LIST_FOREACH(process, &tasks->processes, link)
	{
		char *later = list;

		list = format_string("%d%s%s", process->pid, *later ? " " : "", later);
		free(later);
	}
	return list;
}

void ask_to_end(pid_t pid)
{
	kill(pid, SIGTERM);
	kill(pid, SIGCONT);
}

void tasks_ask_to_end(struct tasks *tasks)
{
	struct process *process;

	LIST_FOREACH(process, &tasks->processes, link)
	if (process->asked_to_end)
		return;
	LIST_FOREACH(process, &tasks->processes, link)
	{
		ask_to_end(process->pid);
		process->asked_to_end = true;
	}
}
