/* Every way to make a process, replace it or end it. */
#include "tests/hosts/hazard/scenario.h"

#include <dlfcn.h>
#include <pthread.h>
#include <sched.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/prctl.h>

static char echo[] = "/bin/echo", done[] = "done", bare_script[] = "./script";
static char *echo_done[] = { echo, done, NULL };

static _Noreturn void *touch_files_for_ever(void *unused)
{
	for (;;)
		touch_files();
}

static void start_thread(void *(*run)(void *))
{
	pthread_t thread;

	EXPECT(!pthread_create(&thread, NULL, run, NULL));
}

static _Noreturn void *stay_in_the_library(void *unused)
{
	for (touch_files();;)
		touch_long_name();
}

SCENARIO(fork_while_another_thread_opens)
{
	start_thread(stay_in_the_library);
	for (int round = 0; round < 100; round++) {
		pid_t child = round % 2 ? fork() : (pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);

		if (!child) {
			touch_files();
			_exit(0);
		}
		EXPECT(reap(child) == 0);
	}
}

SCENARIO(three_generations_open_and_exit)
{
	for (int generation = 0; generation < 3; generation++) {
		pid_t child = fork();

		touch_files();
		if (child) {
			EXPECT(reap(child) == 0);
			if (generation == 0)
				await_prefetch(crowd_open(CROWD_SIZE - 1, O_RDONLY));
			return;
		}
	}
}

SCENARIO(child_gets_no_thread)
{
	/* This ends the library's threads, and here the next new file would start them again. */
	EXPECT(open("/proc/self/stat", O_RDONLY) >= 0);
	pid_t child = fork();
	if (!child) {
		touch_files();
		_exit(thread_count() != 1);
	}
	EXPECT(reap(child) == 0);
}

SCENARIO(daemon_goes_on)
{
	EXPECT(!daemon(1, 1));
	touch_files();
}

/* As vfork does, but the analysers let the child call functions. */
static int in_borrowed_memory(int (*run)(void *))
{
	/* Never the same twice: AddressSanitizer leaves its marks on a stack whose user calls exec. */
	size_t size = 64 << 10;
	char *stack = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	EXPECT(stack != MAP_FAILED);
	return reap(clone(run, stack + size, CLONE_VM | CLONE_VFORK | SIGCHLD, NULL));
}

static int move_and_execute(void *unused)
{
	touch_files();
	EXPECT(!chdir("/") && !close(0) && !prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	touch_files();
	return execlp("true", "true", NULL);
}

SCENARIO(vfork_child_leaves_its_parent_alone)
{
	char **environment = environ;
	const void *heap_end = sbrk(0); /* there is no heap yet, so any malloc would move it */

	for (int round = 0; round < 10; round++)
		EXPECT(in_borrowed_memory(move_and_execute) == 0 && environ == environment);
	EXPECT(sbrk(0) == heap_end && access("after-vfork", F_OK) < 0);
}

#define IN_CHILD(call)                                                                                       \
	do {                                                                                                 \
		pid_t child = fork();                                                                        \
		if (!child) {                                                                                \
			SHOW(call);                                                                          \
			_exit(9);                                                                            \
		}                                                                                            \
		SHOW(reap(child));                                                                           \
	} while (0)

static void execute_in_every_way(const char *path)
{
	char name[] = "name", word[] = "word", setting[] = "WORD=given";
	char *words[] = { name, word, NULL }, *environment[] = { setting, NULL };

	IN_CHILD(execl(path, name, word, NULL));
	IN_CHILD(execlp(path, name, word, NULL));
	IN_CHILD(execle(path, name, word, NULL, environment));
	IN_CHILD(execv(path, words));
	IN_CHILD(execvp(path, words));
	IN_CHILD(execve(path, words, environment));
	IN_CHILD(execvpe(path, words, environment));
	IN_CHILD(fexecve(open(path, O_RDONLY), words, environment));
	IN_CHILD(syscall(SYS_execveat, AT_FDCWD, path, words, environment, 0));
}

SCENARIO(every_exec_does_what_it_did)
{
	write_script("proper", "#!/bin/sh\necho $# $1 $WORD\n");
	write_script("script", "echo without an interpreter $1 $WORD\n");
	execute_in_every_way("./proper");
	execute_in_every_way("./script");
	execute_in_every_way("echo");
	execute_in_every_way("/etc/passwd");
}

SCENARIO(host_goes_on_after_a_failed_exec)
{
	write_script("script", "no interpreter\n");
	SHOW(execl("./script", "script", NULL));
	touch_files();
	execv(echo, echo_done);
}

SCENARIO(spawn_keeps_its_file_actions)
{
	posix_spawn_file_actions_t actions;
	char cat[] = "cat";
	pid_t child;

	write_script("input", "from a file\n");
	EXPECT(!posix_spawn_file_actions_init(&actions));
	EXPECT(!posix_spawn_file_actions_addopen(&actions, 0, "input", O_RDONLY, 0));
	EXPECT(!posix_spawnp(&child, cat, &actions, NULL, (char *[]){ cat, NULL }, environ) &&
	       reap(child) == 0);
	EXPECT(!posix_spawn_file_actions_addopen(&actions, 0, "missing", O_RDONLY, 0));
	SHOW(posix_spawn(&child, echo, &actions, NULL, echo_done, environ));
	SHOW(system("exit 3"));             /* NOLINT(cert-env33-c) */
	SHOW(pclose(popen("exit 4", "r"))); /* NOLINT(cert-env33-c) */
}

/* Only the old one hands a script without #! to the shell. */
SCENARIO(old_binaries_get_the_old_spawn)
{
	char *words[] = { bare_script, NULL };
	pid_t child;

	write_script("script", "echo by the shell\n");
	EXPECT(posix_spawn(&child, bare_script, NULL, NULL, words, environ) == ENOEXEC);
#ifdef __x86_64__
	__typeof__(&posix_spawn) old = dlvsym(RTLD_DEFAULT, "posix_spawn", "GLIBC_2.2.5");
	EXPECT(old && !old(&child, bare_script, NULL, NULL, words, environ) && reap(child) == 0);
#endif
}

SCENARIO(exec_replaces_the_host)
{
	execv(echo, echo_done);
}

static void *execute(void *unused)
{
	execv(echo, echo_done);
	return NULL;
}

SCENARIO(exec_from_a_second_thread)
{
	start_thread(execute);
	touch_files_for_ever(NULL);
}

static void *leave(void *unused)
{
	exit(7);
}

SCENARIO(exit_from_a_second_thread)
{
	start_thread(leave);
	touch_files_for_ever(NULL);
}

static void leave_at_once(int number)
{
	_exit(7);
}

SCENARIO(exit_from_a_signal_handler)
{
	signal(SIGALRM, leave_at_once);
	ualarm(500, 0);
	touch_files_for_ever(NULL);
}

SCENARIO(exit_quickly)
{
	quick_exit(7);
}

SCENARIO(exit_by_number)
{
	syscall(SYS_exit_group, 7);
}

SCENARIO(death_by_signal)
{
	kill(getpid(), SIGTERM);
	pause();
}
