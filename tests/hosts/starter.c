/*
 * Starts one task when the library's threads hold the last room for it: starter HOW LIMIT
 *
 * Must be the only process of its user. Prints whether that worked, and errno.
 */
#include "prefetch/base/sys.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { SENTINEL = 12345, CHILD_STATUS = 7 };

/* By a system call of its own: the library would take the wrapped one as a request to be alone. */
static bool is_alone(void)
{
	struct stat status;

	return sys_stat(AT_FDCWD, "/proc/self/task", &status) < 0 || status.st_nlink <= 3;
}

static bool await_company(void)
{
	char name[32];

	for (int i = 0; i < 2000 && is_alone(); i++) {
		snprintf(name, sizeof name, "/missing/%d", i);
		(void)!access(name, F_OK);
		usleep(5000);
	}
	return !is_alone();
}

static bool ended_well(pid_t child)
{
	int status = 0;

	if (child == 0)
		_exit(CHILD_STATUS);
	return child > 0 && waitpid(child, &status, 0) == child && WEXITSTATUS(status) == CHILD_STATUS;
}

static int run_clone(void *unused)
{
	return CHILD_STATUS;
}

static void *run_thread(void *unused)
{
	return NULL;
}

static bool start_by_vfork(void)
{
	pid_t child = vfork(); /* NOLINT(clang-analyzer-security.insecureAPI.vfork): it is what is tested */

	if (child == 0)
		_exit(CHILD_STATUS);
	return ended_well(child);
}

static bool start(const char *how)
{
	static _Alignas(16) char stack[1 << 16];
	const char *shell[] = { "sh", "-c", "exit 7", NULL };
	pthread_t thread;
	pid_t child;

	if (!strcmp(how, "fork"))
		return ended_well(fork());
	if (!strcmp(how, "vfork"))
		return start_by_vfork();
	if (!strcmp(how, "clone"))
		return ended_well(clone(run_clone, stack + sizeof stack, SIGCHLD, NULL));
	if (!strcmp(how, "syscall"))
		return ended_well((pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0));
	if (!strcmp(how, "pthread_create"))
		return !pthread_create(&thread, NULL, run_thread, NULL) && !pthread_join(thread, NULL);
	if (!strcmp(how, "posix_spawn"))
		return !posix_spawn(&child, "/bin/sh", NULL, NULL, (char **)shell, NULL) && ended_well(child);
	if (!strcmp(how, "posix_spawnp"))
		return !posix_spawnp(&child, "sh", NULL, NULL, (char **)shell, NULL) && ended_well(child);

	FILE *stream = popen(shell[2], "r"); /* NOLINT(cert-env33-c) */
	return stream && WEXITSTATUS(pclose(stream)) == CHILD_STATUS;
}

int main(int argc, char **argv)
{
	struct rlimit room = { .rlim_cur = strtoul(argv[2], NULL, 10) };

	room.rlim_max = room.rlim_cur;
	if (getenv("LD_PRELOAD") && !await_company())
		return 1;
	unsetenv("LD_PRELOAD");
	sys(SYS_prlimit64, 0, RLIMIT_NPROC, &room, NULL);
	errno = SENTINEL;
	bool started = start(argv[1]);
	printf("%s, errno %d\n", started ? "started" : "refused", errno);
	return 0;
}
