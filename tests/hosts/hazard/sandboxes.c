/* Filters that kill the process for any system call that the host itself does not make. */
#include "tests/hosts/hazard/scenario.h"

#include <dlfcn.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#define ALLOW(call) BPF_JUMP(BPF_JMP | BPF_JEQ, call, 0, 1), BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)

static struct sock_filter rules[] = {
	BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
	ALLOW(SYS_openat),
	ALLOW(SYS_read),
	ALLOW(SYS_write),
	ALLOW(SYS_close),
	ALLOW(SYS_setuid),
	ALLOW(SYS_execve),
	ALLOW(SYS_seccomp),
	ALLOW(SYS_mlockall),
	ALLOW(SYS_exit_group),
	BPF_STMT(BPF_RET, SECCOMP_RET_KILL_PROCESS),
};
static struct sock_fprog filter = { sizeof rules / sizeof *rules, rules };

static _Noreturn int work_in_sandbox(void *unused)
{
	char byte;

	EXPECT(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	for (int layer = 0; layer < 2; layer++)
		NEED(!syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &filter));
	int fd = open("/etc/passwd", O_RDONLY);
	EXPECT(fd >= 0 && read(fd, &byte, 1) == 1 && !close(fd) && open("relative", O_RDONLY) < 0);
	EXPECT(execl("/missing", "missing", NULL) < 0 && setuid(-1) < 0 && mlockall(0) < 0);
	_exit(0);
}

SCENARIO(sandbox_in_the_host)
{
	EXPECT(write(STDOUT_FILENO, "done\n", 5) == 5);
	work_in_sandbox(NULL);
}

SCENARIO(strict_sandbox)
{
	NEED(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT));
	EXPECT(read(STDIN_FILENO, &(char){ 0 }, 1) == 0 && write(STDOUT_FILENO, "done\n", 5) == 5);
	syscall(SYS_exit, 0);
}

static void expect_parent_unharmed(pid_t child)
{
	if (!child)
		work_in_sandbox(NULL);
	EXPECT(reap(child) == 0);
	await_prefetch(crowd_open(CROWD_SIZE - 1, O_RDONLY));
}

SCENARIO(sandbox_in_a_child_of_fork)
{
	expect_parent_unharmed(fork());
}

SCENARIO(sandbox_in_a_child_without_fork_handlers)
{
	pid_t (*bare_fork)(void) = dlsym(RTLD_DEFAULT, "_Fork");

	NEED(bare_fork);
	expect_parent_unharmed(bare_fork());
}

SCENARIO(sandbox_in_a_child_of_clone)
{
	static _Alignas(16) char stack[64 << 10];

	expect_parent_unharmed(clone(work_in_sandbox, stack + sizeof stack, SIGCHLD, NULL));
}

SCENARIO(sandbox_in_a_child_of_clone_by_number)
{
	expect_parent_unharmed((pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0));
}

SCENARIO(sandbox_in_a_child_that_shares_memory)
{
	static _Alignas(16) char stack[64 << 10];

	EXPECT(reap(clone(work_in_sandbox, stack + sizeof stack, CLONE_VM | CLONE_VFORK | SIGCHLD, NULL)) ==
	       0);
	touch_files();
}

static int shared_mappings(void)
{
	FILE *maps = fopen("/proc/self/maps", "r");
	char line[512];
	int count = 0;

	EXPECT(maps);
	while (fgets(line, sizeof line, maps))
		count += strstr(line, " rw-s ") != NULL;
	fclose(maps);
	return count;
}

/* Under the helper it does go on recording, and is trusted less. */
SCENARIO(confined_child_shares_no_memory)
{
	pid_t child = (pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);

	if (!child)
		_exit(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) ||
		      (!getenv("FPREFETCH_HELPER") && shared_mappings()));
	EXPECT(reap(child) == 0);
}

SCENARIO(refused_filter_changes_nothing)
{
	struct sock_fprog unreadable = { 1, (void *)8 }, empty = { 0, rules }, endless = { 2, rules };
	struct rlimit locks;

	EXPECT(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	SHOW(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, NULL));
	SHOW(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, 8));
	SHOW(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &unreadable));
	SHOW(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, 0, &empty));
	SHOW(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, 0, &endless));
	SHOW(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, 1 << 30, &filter));
	SHOW(getrlimit(RLIMIT_LOCKS, &locks) ? 0 : locks.rlim_cur);
}
