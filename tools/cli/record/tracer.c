/*
 *   RECORDING -> LETTING_GO   on Ctrl-C, or when what the command left behind has gone quiet
 *   either    -> ENDING       when --for has run out
 *
 * The models are saved on leaving RECORDING. Only --for makes the tracer send a signal of its own to the
 * command, and that is never SIGKILL.
 */
#include "tools/cli/record/tracer.h"

#include "prefetch/base/bounds.h"
#include "tools/cli/common/command.h"
#include "tools/cli/common/display.h"
#include "tools/cli/record/outcome.h"
#include "tools/cli/record/tasks.h"

#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
	TICK = 100 * MILLISECOND,    /* how late a deadline may be met; too short for a person to notice */
	STRAGGLER_TIME = SECOND,     /* processes that outlive the command by less are not worth a message */
	ENDING_PATIENCE_SECONDS = 10 /* what `docker stop` allows, so servers are made to fit it */
};

struct tracer {
	enum { RECORDING, ENDING, LETTING_GO } state;
	struct tasks tasks;
	pid_t command, launcher;
	uint64_t deadline;    /* of --for, and then of ENDING; 0 for none */
	uint64_t command_end; /* 0 while it lives */
	uint64_t last_news, news_seen;
	bool launcher_stopped, launcher_gone, told_of_stragglers;
	int verdict;
};

void explain_refusal(int error)
{
	long scope = read_number("/proc/sys/kernel/yama/ptrace_scope", "");

	if (tracee_status(getpid(), "TracerPid:") > 0)
		warning("ptrace is refused, because this process is being traced already; "
		        "record outside the debugger or tracer");
	else if (scope >= 2 && error == EPERM)
		warning("ptrace is refused, because kernel.yama.ptrace_scope is %ld; %s", scope,
		        scope == 2 ? "record as root, or have it set to 1" : "record on another machine");
	else if (tracee_status(getpid(), "Seccomp:") > 0)
		warning("ptrace is refused (%s), probably by a seccomp filter; give a container "
		        "--cap-add=SYS_PTRACE, or a service SystemCallFilter=@debug",
		        strerror(error));
	else
		warning("ptrace is refused (%s); a security module or an emulator may be the cause, "
		        "so record outside it",
		        strerror(error));
	warning("the command was not started; 'fprefetch run' learns without ptrace, but sees less");
}

static bool open_gate(struct tracer *tracer, int gate)
{
	char byte;

	if (read(gate, &byte, 1) != 1)
		return false;
	if (!tasks_seize(&tracer->tasks, tracer->command)) {
		explain_refusal(errno);
		return false;
	}
	return write(gate, &byte, 1) == 1;
}

static void stop_recording(struct tracer *tracer)
{
	if (tracer->state != RECORDING)
		return;
	tasks_stop_recording(&tracer->tasks);
	if (!outcome_report())
		tracer->verdict |= VERDICT_FAILED;
}

static void let_go(struct tracer *tracer)
{
	if (tracer->state != RECORDING)
		return;
	stop_recording(tracer);
	tracer->state = LETTING_GO;
	tracer->tasks.releasing = true;
}

static void end_command(struct tracer *tracer)
{
	stop_recording(tracer);
	tracer->state = ENDING;
	tracer->deadline = sys_clock(CLOCK_MONOTONIC) + (uint64_t)ENDING_PATIENCE_SECONDS * SECOND;
	if (tracer->command_end)
		return;
	tracer->verdict |= VERDICT_TIME_UP;
	if (!tasks_include(&tracer->tasks, tracer->command))
		ask_to_end(tracer->command);
}

/*
 * The tracer is in the launcher's process group and leaves its signals pending. So it has a copy of exactly
 * those that went to the whole group, as the terminal's do.
 */
static bool take_own_copy(int signal)
{
	sigset_t one;

	sigemptyset(&one);
	sigaddset(&one, signal);
	return sigtimedwait(&one, NULL, &(struct timespec){ 0 }) == signal;
}

static void handle_signal(struct tracer *tracer, int signal, pid_t sender)
{
	bool delivered = take_own_copy(signal) && getpgid(tracer->command) == getpgrp();

	/* A process that signals its parent does not mean itself. */
	if (sender == tracer->command || tasks_include(&tracer->tasks, sender))
		return;
	if (!tracer->command_end && !delivered)
		kill(tracer->command, signal);
	if (signal == SIGINT ||
	    (tracer->command_end && (signal == SIGTERM || signal == SIGHUP || signal == SIGQUIT)))
		let_go(tracer);
}

static void take_message(struct tracer *tracer, int channel)
{
	struct message message;

	if (recv(channel, &message, sizeof message, 0) != sizeof message) {
		tracer->launcher_gone = true;
	} else if (message.kind == LAUNCHER_SIGNALLED) {
		handle_signal(tracer, message.signal, message.sender);
	} else if (message.kind == COMMAND_ENDED) {
		tracer->command_end = tracer->last_news = sys_clock(CLOCK_MONOTONIC);
	} else {
		tracer->launcher_stopped = message.kind == LAUNCHER_STOPS;
		if (tracer->launcher_stopped)
			take_own_copy(SIGCONT); /* stopping discards the launcher's */
	}
}

/* A daemon's start-up is over by the same rules as any launch's. */
static void follow_stragglers(struct tracer *tracer, uint64_t now)
{
	size_t count = tracer->tasks.process_count;

	if (tracer->news_seen != recording_news)
		tracer->last_news = now;
	tracer->news_seen = recording_news;
	if (!tracer->told_of_stragglers && now - tracer->command_end > STRAGGLER_TIME) {
		warning("the command has ended; following the %zu process%s that it left, until Ctrl-C or "
		        "%d seconds pass without a new path",
		        count, count == 1 ? "" : "es", MAX_SILENCE_SECONDS);
		tracer->told_of_stragglers = true;
	}
	if (now - tracer->last_news > (uint64_t)MAX_SILENCE_SECONDS * SECOND ||
	    now - tracer->command_end > (uint64_t)MAX_STARTUP_SECONDS * SECOND)
		let_go(tracer);
}

/* Returns whether there is more to do. */
static bool keep_time(struct tracer *tracer)
{
	uint64_t now = sys_clock(CLOCK_MONOTONIC);

	if (tracer->launcher_gone || (tracer->command_end && !tracer->tasks.process_count))
		return false;
	/* Someone has continued or killed the command alone. */
	if (tracer->launcher_stopped && !tracee_is_stopped(tracer->command))
		kill(tracer->launcher, SIGCONT);

	if (tracer->tasks.releasing)
		let_go(tracer);
	if (tracer->state != ENDING && tracer->deadline && now >= tracer->deadline)
		end_command(tracer);
	else if (tracer->state == RECORDING && !tracer->deadline && tracer->command_end)
		follow_stragglers(tracer, now);

	if (tracer->state == ENDING) {
		tasks_ask_to_end(&tracer->tasks);
		return now < tracer->deadline;
	}
	return tracer->state == RECORDING || !tracer->command_end;
}

static void serve(struct tracer *tracer, int channel, int stops)
{
	struct pollfd sources[] = { { channel, POLLIN }, { stops, POLLIN } };
	struct signalfd_siginfo ignored;

	do {
		if (poll(sources, ARRAY_LENGTH(sources), TICK / MILLISECOND) <= 0)
			continue;
		if (sources[1].revents && read(stops, &ignored, sizeof ignored) > 0)
			tasks_serve(&tracer->tasks);
		if (sources[0].revents)
			take_message(tracer, channel);
	} while (keep_time(tracer));
}

static void name_survivors(struct tracer *tracer)
{
	char *pids = tasks_list(&tracer->tasks);

	if (*pids && tracer->state == ENDING)
		warning("still running %d seconds after SIGTERM, and no longer traced: pid %s",
		        ENDING_PATIENCE_SECONDS, pids);
	else if (*pids)
		warning("left running, and no longer traced: pid %s", pids);
	free(pids);
}

/* There is a descriptor for each process. */
static void allow_most_files(void)
{
	struct rlimit files;

	if (getrlimit(RLIMIT_NOFILE, &files) < 0)
		return;
	files.rlim_cur = files.rlim_max;
	setrlimit(RLIMIT_NOFILE, &files);
}

int trace(pid_t command, int gate, int channel, const struct settings *settings, unsigned seconds)
{
	struct tracer tracer = { .tasks.settings = settings, .command = command, .launcher = getppid() };
	sigset_t child;

	allow_most_files();
	sigemptyset(&child);
	sigaddset(&child, SIGCHLD);
	AUTO_CLOSE int stops = signalfd(-1, &child, SFD_CLOEXEC);
	if (stops < 0)
		die("cannot watch for signals: %s", strerror(errno));
	if (!open_gate(&tracer, gate))
		return VERDICT_FAILED;
	if (seconds)
		tracer.deadline = sys_clock(CLOCK_MONOTONIC) + (uint64_t)seconds * SECOND;

	serve(&tracer, channel, stops);
	stop_recording(&tracer);
	name_survivors(&tracer);
	return tracer.verdict;
}
