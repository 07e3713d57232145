/*
 * The process is an orphan, so it is nobody's child that the command could wait for, and someone must reap
 * it. Where the command is itself PID 1 an orphan would come back to it. There the process is a child with no
 * exit signal, which wait does not see, and it lasts as long as the namespace does.
 */
#include "tools/cli/common/detach.h"

#include "predictor/allocator.h"
#include "prefetch/base/flush.h"
#include "prefetch/base/path.h"
#include "prefetch/base/sys.h"
#include "prefetch/base/tasks.h"
#include "prefetch/observe/process.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define FIRST_PID_NAMESPACE 0xEFFFFFFCU /* its inode number, which the kernel fixes */

enum { START_PATIENCE = SECOND /* a child gets a core well within this on a busy machine */ };

static bool find_ignored_signals(void *ignored, char *line)
{
	const char *mask = text_after(line, "SigIgn:\t");

	if (mask)
		*(uint64_t *)ignored = text_take_number(&mask, 16);
	return !mask;
}

/* Only leaving a zombie would tell for certain, so a container's PID 1 is trusted if it is a known reaper. */
static bool orphans_are_reaped(void)
{
	static const char *const reapers[] = { "ash",      "bash",      "bwrap", "dash",    "pause",
		                               "runsvdir", "s6-svscan", "sh",    "systemd", "zsh" };
	struct stat namespace;
	uint64_t ignored = 0;
	char first_word[256] = "";

	if (!stat("/proc/self/ns/pid", &namespace) ? namespace.st_ino == FIRST_PID_NAMESPACE
	                                           : errno == ENOENT)
		return true;
	sys_each_line("/proc/1/status", find_ignored_signals, &ignored);
	AUTO_CLOSE int fd = sys_open(AT_FDCWD, "/proc/1/cmdline", O_RDONLY);
	sys(SYS_read, fd, first_word, sizeof first_word - 1);

	const char *name = path_base_name(first_word);
	for (size_t i = 0; i < ARRAY_LENGTH(reapers); i++)
		if (!strcmp(name, reapers[i]))
			return true;
	return strstr(name, "init") || text_after(name, "tini") || ignored >> (SIGCHLD - 1) & 1;
}

/* After unshare(CLONE_NEWPID) the first child becomes the new namespace's init, and ends it by ending. */
static bool children_share_our_pids(void)
{
	struct stat own, childrens;

	if (lstat("/proc/self/ns/pid_for_children", &childrens) < 0)
		return true;
	return !stat("/proc/self/ns/pid", &own) && !stat("/proc/self/ns/pid_for_children", &childrens) &&
	       own.st_ino == childrens.st_ino;
}

const char *detach_obstacle(void)
{
	int subreaper = 0;

	if (!process_is_in_proc())
		return "/proc is missing, or belongs to another PID namespace";
	if (!children_share_our_pids())
		return "it would be in another PID namespace";
	if (getpid() != 1 && !prctl(PR_GET_CHILD_SUBREAPER, &subreaper) && subreaper)
		return "the command adopts orphans, and would find it among its children";
	if (getpid() != 1 && !orphans_are_reaped())
		return "this container's PID 1 is not known to reap orphans; start the container with an "
		       "init";
	if (flush_may_harm_any())
		return "a file on a writable FUSE mount is open, and closing a copy of it could end an "
		       "upload";
	tasks_leave_room_for_host();
	return tasks_are_scarce() ? "a limit on tasks is near" : NULL;
}

/* Or `pgrep -f` would find a second instance of the command. */
static void forget_arguments(char *const *command)
{
	char *start = program_invocation_name;

	while (command[1])
		command++;
	size_t size = *command + strlen(*command) - start;
	memset(start, 0, size);
	text_copy(start, size + 1, "fprefetch");
	prctl(PR_SET_NAME, "fprefetch");
}

static bool let_go(int kept, char *const *command)
{
	forget_arguments(command);
	signal(SIGXFSZ, SIG_IGN);
	if (sys_close_all_but(kept) < 0)
		return false;
	/* A new thread keeps copies of the first three descriptors, so they must not be a locked store's. */
	for (int fd = 0; fd <= STDERR_FILENO; fd++)
		if (fd != kept && sys_open(AT_FDCWD, "/", O_PATH) != fd)
			return false;
	return setsid() > 0 && !chdir("/");
}

static void stay_as_child(void (*run)(void), int kept, uint32_t *ret_pid)
{
	STORE(*ret_pid, getpid());
	futex_wake(ret_pid);
	run();
	close(kept);
	for (;;)
		pause();
}

void detach(void (*run)(void), int kept, char *const *command, uint32_t *ret_pid)
{
	bool is_init = getpid() == 1;
	/* With no exit signal, so that no SIGCHLD is left pending for the command. */
	long child = sys(SYS_clone, 0);

	if (child > 0 && is_init)
		futex_wait(ret_pid, 0, START_PATIENCE);
	else if (child > 0)
		while (waitpid((pid_t)child, NULL, __WALL) < 0 && errno == EINTR)
			;
	if (child)
		return;

	if (!let_go(kept, command))
		sys(SYS_exit_group, 0);
	if (is_init)
		stay_as_child(run, kept, ret_pid);
	pid_t orphan = fork();
	if (orphan > 0)
		STORE(*ret_pid, orphan);
	if (!orphan)
		run();
	sys(SYS_exit_group, 0);
}
