#include "tools/cli/bench/trial.h"

#include "tools/cli/common/command.h"
#include "tools/cli/common/display.h"
#include "tools/cli/common/exec.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum {
	ERROR_TAIL_SIZE = 1500,   /* bytes: about a screenful */
	STRAGGLER_WAIT_MS = 1000, /* ample for a helper to save a model and end */
	OPEN_FOLDERS = 8,         /* descriptors for nftw: more than the scratch folder is deep */
};

static char *scratch;
static bool progress_shown;
static volatile sig_atomic_t interruption, running_pid;

void show_progress(const char *format, ...)
{
	const char *terminal = getenv("TERM");
	va_list arguments;

	if (!isatty(STDERR_FILENO) || (terminal && !strcmp(terminal, "dumb")))
		return;
	fputs("\r\033[K", stderr);
	va_start(arguments, format);
	vfprintf(stderr, format, arguments);
	va_end(arguments);
	progress_shown = true;
}

static void clear_progress(void)
{
	if (progress_shown)
		fputs("\r\033[K", stderr);
	progress_shown = false;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
	if (remove(path))
		warning("cannot remove %s: %m", path);
	return 0;
}

void trials_end(void)
{
	clear_progress();
	if (scratch)
		nftw(scratch, remove_entry, OPEN_FOLDERS, FTW_DEPTH | FTW_PHYS);
	free(scratch);
	scratch = NULL;
}

static void note_interruption(int number)
{
	int saved_errno = errno;

	/* A command that ignores the first signal does not get to ignore the second. */
	if (running_pid)
		kill(running_pid, interruption ? SIGKILL : number);
	interruption = number;
	errno = saved_errno;
}

void stop_if_interrupted(void)
{
	if (!interruption)
		return;
	trials_end();
	signal(interruption, SIG_DFL);
	raise(interruption);
	_exit(128 + interruption); /* the first process of a container outlives its own signals */
}

const char *trials_begin(void)
{
	static const int signals[] = { SIGHUP, SIGINT, SIGPIPE, SIGTERM };
	const char *parent = getenv("TMPDIR");

	for (size_t i = 0; i < ARRAY_LENGTH(signals); i++) {
		struct sigaction catch = { .sa_handler = note_interruption, .sa_flags = SA_RESTART }, old;

		if (sigaction(signals[i], NULL, &old) == 0 && old.sa_handler != SIG_IGN)
			sigaction(signals[i], &catch, NULL);
	}
	signal(SIGCHLD, SIG_DFL);
	(void)prctl(PR_SET_CHILD_SUBREAPER, 1);

	parent = parent && *parent == '/' ? parent : "/tmp";
	char *name = format_string("%s/fprefetch-XXXXXX", parent);
	if (!mkdtemp(name))
		die("cannot make a scratch folder in %s: %m; TMPDIR chooses another place", parent);
	scratch = name;
	atexit(trials_end);
	return scratch;
}

__attribute__((noreturn)) static void become(const struct trial *trial, int errors)
{
	int null = open("/dev/null", O_RDWR | O_CLOEXEC);

	for (const char *const *setting = trial->settings; *setting; setting++)
		if (putenv((char *)*setting))
			_exit(EXIT_NOT_FOUND);
	if (dup2(errors, STDERR_FILENO) >= 0 && null >= 0 && dup2(null, STDIN_FILENO) >= 0 &&
	    dup2(null, STDOUT_FILENO) >= 0)
		execvp(trial->argv[0], (char **)trial->argv);
	warning("cannot run %s: %m", trial->argv[0]);
	_exit(EXIT_NOT_FOUND);
}

/*
 * What the command left running, such as the helper of `fprefetch run`, would disturb the next trial or write
 * to a scratch folder that is being removed. A daemon never ends, so once the wait has run out it is not
 * tried again.
 */
static void wait_for_stragglers(void)
{
	static int patience = STRAGGLER_WAIT_MS;

	for (int waited = 0;; waited++) {
		pid_t pid;

		while ((pid = waitpid(-1, NULL, WNOHANG)) > 0)
			continue;
		if (pid < 0)
			return;
		if (waited >= patience) {
			patience = 0;
			return;
		}
		usleep(1000);
	}
}

static void show_tail(int errors)
{
	char tail[ERROR_TAIL_SIZE + 1], *rest = tail;
	off_t size = lseek(errors, 0, SEEK_END);
	ssize_t length =
	        pread(errors, tail, ERROR_TAIL_SIZE, size > ERROR_TAIL_SIZE ? size - ERROR_TAIL_SIZE : 0);

	tail[length > 0 ? length : 0] = '\0';
	for (const char *line; (line = strsep(&rest, "\n")) && (*line || rest);) {
		fputs("  ", stderr);
		print_text(stderr, line);
		fputc('\n', stderr);
	}
}

__attribute__((noreturn)) static void fail(const struct trial *trial, int status, int errors)
{
	clear_progress();
	if (WIFSIGNALED(status))
		warning("%s was ended by signal %d (%s)", trial->what, WTERMSIG(status),
		        strsignal(WTERMSIG(status)));
	else
		warning("%s failed with status %d", trial->what, WEXITSTATUS(status));
	show_tail(errors);
	exit(EXIT_FAILURE);
}

double seconds_now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

double run_trial(const struct trial *trial)
{
	char *path = format_string("%s/errors", scratch);
	int errors = open(path, O_RDWR | O_CREAT | O_TRUNC | O_APPEND | O_CLOEXEC, 0600), status;

	if (errors < 0)
		die("cannot write %s: %m", path);
	free(path);
	stop_if_interrupted();

	double start = seconds_now();
	pid_t pid = fork();
	if (!pid)
		become(trial, errors);
	running_pid = pid > 0 ? pid : 0;
	if (pid > 0 && interruption)
		kill(pid, interruption);
	if (pid < 0 || waitpid(pid, &status, 0) < 0)
		die("cannot run %s: %m", trial->argv[0]);
	double seconds = seconds_now() - start;

	running_pid = 0;
	wait_for_stragglers();
	stop_if_interrupted();
	if (WIFSIGNALED(status) || (status && !trial->may_fail))
		fail(trial, status, errors);
	close(errors);
	return seconds;
}
