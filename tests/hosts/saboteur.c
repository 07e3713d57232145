/*
 * Usage: saboteur [OPTION...] -- COMMAND...
 *
 * Runs a command of one process, and interferes with the system calls that the library makes in it. It prints
 * each call that it counts, with a "!" if it struck there, and ends with the command's status.
 *
 *   -a CALL     count from the first CALL on     -e ERRNO    strike by failing the call
 *   -o CALL     count only CALL                  -k MICROS   by a kill, that long into the call; 0 is before
 * it -n NUMBER   strike at that call, from 1      -x COMMAND  by running a shell command first -p and at
 * every later one
 */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { CANNOT_SUPERVISE = 125 };

static const char *after, *only, *interlude;
static long target, error, kill_delay = -1;
static bool persistent;
static int listener;
static sem_t listening;

static const char *call_name(int number)
{
	static const char *const names[] = {
		[SYS_clone] = "clone",     [SYS_close] = "close", [SYS_flock] = "flock",
		[SYS_mmap] = "mmap",       [SYS_openat] = "open", [SYS_read] = "read",
		[SYS_renameat] = "rename", [SYS_write] = "write",
	};

	return (size_t)number < sizeof names / sizeof *names && names[number] ? names[number] : "other";
}

static bool is_from_library(const struct seccomp_notif *call)
{
	static unsigned long long start, end;
	char line[8192];

	snprintf(line, sizeof line, "/proc/%u/maps", call->pid);
	FILE *maps = end ? NULL : fopen(line, "re");
	while (maps && fgets(line, sizeof line, maps))
		if (strstr(line, " r-xp ") && strstr(line, "/libfprefetch.so")) {
			start = strtoull(line, NULL, 16);
			end = strtoull(strchr(line, '-') + 1, NULL, 16);
		}
	if (maps)
		fclose(maps);
	return start <= call->data.instruction_pointer && call->data.instruction_pointer < end;
}

static bool should_strike(const struct seccomp_notif *call)
{
	static long count;
	const char *name = call_name(call->data.nr);

	if (!is_from_library(call) || (after && !count && strcmp(name, after) != 0) ||
	    (only && strcmp(name, only) != 0))
		return false;
	bool strike = ++count == target || (persistent && count > target);
	dprintf(STDOUT_FILENO, "%s%s\n", name, strike ? "!" : "");
	return strike;
}

static void *supervise(void *unused)
{
	sem_wait(&listening);
	for (;;) {
		struct seccomp_notif call = { 0 };

		if (ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &call) < 0)
			continue;
		struct seccomp_notif_resp answer = { call.id, .flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE };
		bool strike = should_strike(&call);

		if (strike && error)
			answer = (struct seccomp_notif_resp){ call.id, .error = (int)-error };
		if (strike && interlude && system(interlude)) // NOLINT(cert-env33-c): the test's own command
			exit(CANNOT_SUPERVISE);
		if (!strike || kill_delay)
			ioctl(listener, SECCOMP_IOCTL_NOTIF_SEND, &answer);
		/* The thread's next call goes unanswered, so it gets no further than that. */
		if (strike && kill_delay >= 0) {
			nanosleep(&(struct timespec){ 0, kill_delay * 1000 }, NULL);
			kill((pid_t)call.pid, SIGKILL);
		}
	}
	return NULL;
}

#define LET_PASS(call)                                                                                       \
	BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_##call, 0, 1), BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)

/* What passes cannot fail, or is only waiting, whose amount differs from run to run. */
static int filter_this_thread(void)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
		LET_PASS(clock_gettime),
		LET_PASS(exit),
		LET_PASS(exit_group),
		LET_PASS(futex),
		LET_PASS(geteuid),
		LET_PASS(getpid),
		LET_PASS(gettid),
		LET_PASS(rt_sigprocmask),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_USER_NOTIF),
	};

	prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
	return (int)syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_NEW_LISTENER,
	                    &(struct sock_fprog){ sizeof code / sizeof *code, code });
}

static void read_options(int argc, char **argv)
{
	for (int option; (option = getopt(argc, argv, "+a:o:n:pe:k:x:")) >= 0;) {
		if (option == 'a' || option == 'o' || option == 'x')
			*(option == 'a' ? &after : option == 'o' ? &only : &interlude) = optarg;
		else if (option == 'n' || option == 'e' || option == 'k')
			*(option == 'n'   ? &target
			  : option == 'e' ? &error
			                  : &kill_delay) = strtol(optarg, NULL, 10);
		else if (option == 'p')
			persistent = true;
		else
			exit(2);
	}
}

int main(int argc, char **argv)
{
	pthread_t supervisor;
	int status = 0;

	read_options(argc, argv);
	sem_init(&listening, 0, 0);
	if (pthread_create(&supervisor, NULL, supervise, NULL) || (listener = filter_this_thread()) < 0)
		return CANNOT_SUPERVISE;
	sem_post(&listening);

	/* fork would hold locks of libc's, which the supervisor needs in order to let it pass. */
	pid_t child = (pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
	if (!child) {
		execvp(argv[optind], argv + optind);
		_exit(127);
	}
	if (child < 0 || waitpid(child, &status, 0) < 0)
		_exit(CANNOT_SUPERVISE);
	_exit(WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status));
}
