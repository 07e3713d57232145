/*
 * Usage: confine [vfork] FILTER... -- COMMAND...
 * Installs seccomp filters, each a file of BPF instructions, and runs the command. With "vfork", a child that
 * shares this process's memory installs the first filter, and ends.
 */
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

static int install(void *path)
{
	static struct sock_filter rules[BPF_MAXINSNS];
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	struct sock_fprog filter = { read(fd, rules, sizeof rules) / sizeof *rules, rules };

	if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter)) {
		perror(path);
		_exit(1);
	}
	return 0;
}

int main(int argc, char **argv)
{
	static _Alignas(16) char stack[64 << 10];
	int next = 1, status = 1;

	if (argc > 2 && !strcmp(argv[1], "vfork")) {
		clone(install, stack + sizeof stack, CLONE_VM | CLONE_VFORK | SIGCHLD, argv[2]);
		if (wait(&status) < 0 || status)
			return 1;
		next = 3;
	}
	for (; next < argc && strcmp(argv[next], "--") != 0; next++)
		install(argv[next]);
	if (next + 1 < argc)
		execvp(argv[next + 1], argv + next + 1);
	perror("confine");
	return 1;
}
