/*
 * The command and the tracer are both children of the launcher, in its process group, so the command has the
 * terminal as it would have had.
 *
 * The tracer is a process of its own for two reasons. The launcher must stop when the command does, for the
 * shell to notice, and a stopped tracer would hold up every other process. And when the tracer exits, for
 * whatever reason, the kernel lets all its tracees run on.
 */
#include "tools/cli/record/launcher.h"

#include "prefetch/base/sys.h"
#include "tools/cli/common/command.h"
#include "tools/cli/common/exec.h"
#include "tools/cli/record/tracer.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

struct child {
	pid_t pid;
	int status;
	bool ended;
};

struct launcher {
	struct child command, tracer;
	int channel; /* to the tracer */
};

/* What the caller left for the command to inherit. */
struct signal_state {
	sigset_t mask;
	struct sigaction on_child;
};

/* Keeps the numbers of closed standard streams from being given to other files. */
static void reserve_standard_streams(void)
{
	int fd;

	while ((fd = open("/", O_PATH | O_CLOEXEC)) >= 0 && fd <= STDERR_FILENO)
		;
	sys_close(&fd);
}

static bool close_if_inherited(void *context, const char *name)
{
	int fd = *name == '.' ? -1 : (int)strtol(name, NULL, 10);

	/* Whatever came through exec lacks this flag, and all of our own have it. */
	if (fd != STDERR_FILENO && !fcntl(fd, F_GETFD))
		close(fd);
	return true;
}

/* Whoever waits for the command to close a pipe must not have to wait for us too. */
static void close_inherited_files(void)
{
	AUTO_CLOSE int folder = sys_open(AT_FDCWD, "/proc/self/fd", O_RDONLY | O_DIRECTORY);

	sys_each_entry(folder, close_if_inherited, NULL);
	reserve_standard_streams();
}

static void make_channel(int ret[2])
{
	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ret) < 0)
		die("cannot make a socket pair: %s", strerror(errno));
}

static pid_t must_fork(void)
{
	pid_t pid = fork();

	if (pid < 0)
		die("cannot start a process: %s", strerror(errno));
	return pid;
}

/* Sends a byte through `gate` when it may be seized, and runs only if one comes back. */
static int become_command(const char *path, char **command, int gate, const struct signal_state *signals)
{
	char byte = 0;

	prctl(PR_SET_PTRACER, getppid()); /* Yama lets only ancestors trace, and the tracer is a sibling */
	if (write(gate, &byte, 1) != 1 || read(gate, &byte, 1) != 1)
		return EXIT_FAILURE;
	/* A preloaded library's fetches would be taken for the command's own. */
	setenv("FPREFETCH_MODE", mode_names[MODE_OFF], 1);
	sigaction(SIGCHLD, &signals->on_child, NULL);
	sigprocmask(SIG_SETMASK, &signals->mask, NULL);
	execvp(strchr(path, '/') ? path : command[0], command);
	return cannot_run(command[0], errno);
}

static bool tell(const struct launcher *launcher, struct message message)
{
	return send(launcher->channel, &message, sizeof message, MSG_NOSIGNAL) == sizeof message;
}

/* Returns if the signal stops this process, once it is continued, or if it has no effect. */
static void suffer(int number)
{
	sigset_t one;

	sigemptyset(&one);
	sigaddset(&one, number);
	(void)signal(number, SIG_DFL);
	kill(getpid(), number);
	sigprocmask(SIG_UNBLOCK, &one, NULL);
	sigprocmask(SIG_BLOCK, &one, NULL);
}

static void reap_children(struct launcher *launcher)
{
	int status;

	for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG | WUNTRACED)) > 0;) {
		if (pid == launcher->command.pid && WIFSTOPPED(status)) {
			tell(launcher, (struct message){ LAUNCHER_STOPS });
			suffer(WSTOPSIG(status));
			tell(launcher, (struct message){ LAUNCHER_CONTINUES });
		} else if (pid == launcher->command.pid) {
			launcher->command = (struct child){ pid, status, true };
			tell(launcher, (struct message){ COMMAND_ENDED });
		} else if (pid == launcher->tracer.pid && !WIFSTOPPED(status)) {
			launcher->tracer = (struct child){ pid, status, true };
		}
	}
}

static void pass_on(const struct launcher *launcher, const siginfo_t *signal)
{
	pid_t sender = signal->si_code <= SI_USER ? signal->si_pid : 0;

	if (sender == launcher->tracer.pid || sender == getpid())
		return;
	if (!tell(launcher, (struct message){ LAUNCHER_SIGNALLED, signal->si_signo, sender }) &&
	    !launcher->command.ended && signal->si_code != SI_KERNEL)
		kill(launcher->command.pid, signal->si_signo);
}

static bool tracer_says(const struct launcher *launcher, enum verdict verdict)
{
	return launcher->tracer.ended && WIFEXITED(launcher->tracer.status) &&
	       WEXITSTATUS(launcher->tracer.status) & verdict;
}

static void wait_for_children(struct launcher *launcher, const sigset_t *all)
{
	siginfo_t signal;

	while (!launcher->tracer.ended ||
	       !(launcher->command.ended || tracer_says(launcher, VERDICT_TIME_UP))) {
		if (sigwaitinfo(all, &signal) < 0)
			continue;
		if (signal.si_signo == SIGCHLD)
			reap_children(launcher);
		else
			pass_on(launcher, &signal);
	}
}

static int exit_status(const struct launcher *launcher)
{
	int status = tracer_says(launcher, VERDICT_TIME_UP) ? 0 : launcher->command.status;
	int fatal = WIFSIGNALED(launcher->tracer.status) ? WTERMSIG(launcher->tracer.status) : 0;

	if (fatal == SIGSYS)
		explain_refusal(ENOSYS);
	else if (fatal)
		warning("the recording is incomplete, because the tracer died: %s", strsignal(fatal));
	if (WIFSIGNALED(status)) {
		prctl(PR_SET_DUMPABLE, 0); /* our core would replace the command's */
		suffer(WTERMSIG(status));
		return 128 + WTERMSIG(status);
	}
	return status ? WEXITSTATUS(status) : fatal || tracer_says(launcher, VERDICT_FAILED);
}

int launch_traced(const char *path, char **command, const struct settings *settings, unsigned seconds)
{
	struct launcher launcher = { 0 };
	struct signal_state inherited;
	int gate[2], channel[2];
	sigset_t all;

	reserve_standard_streams();
	sigfillset(&all);
	sigprocmask(SIG_SETMASK, &all, &inherited.mask);
	sigaction(SIGCHLD, &(struct sigaction){ .sa_handler = SIG_DFL }, &inherited.on_child);

	make_channel(gate);
	if (!(launcher.command.pid = must_fork())) {
		close(gate[0]);
		_exit(become_command(path, command, gate[1], &inherited));
	}
	close(gate[1]);
	close_inherited_files();

	make_channel(channel);
	if (!(launcher.tracer.pid = must_fork())) {
		close(channel[0]);
		_exit(trace(launcher.command.pid, gate[0], channel[1], settings, seconds));
	}
	close(gate[0]);
	close(channel[1]);
	launcher.channel = channel[0];

	wait_for_children(&launcher, &all);
	return exit_status(&launcher);
}
