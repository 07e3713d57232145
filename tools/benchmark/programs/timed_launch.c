/* Times one launch under User-Mode Linux, where Python's own fork is too slow to be counted in.
 *
 *   timed_launch ROOT PROGRAM [ARG...]
 *
 * PROGRAM runs as nobody, in ROOT. The last line of standard error gives the seconds that it took.
 */
#include <err.h>
#include <grp.h>
#include <stdio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { NOBODY = 65534 };

static void become(const char *root, char **command)
{
	if (chroot(root) || chdir("/tmp") || setgroups(0, NULL) || setgid(NOBODY) || setuid(NOBODY))
		err(126, "cannot enter %s", root);
	execv(*command, command);
	err(127, "%s", *command);
}

int main(int argc, char **argv)
{
	struct timespec start, end;
	int status;

	if (argc < 3)
		errx(2, "usage: timed_launch ROOT PROGRAM [ARG...]");
	clock_gettime(CLOCK_MONOTONIC, &start);
	pid_t child = fork();
	if (!child)
		become(argv[1], argv + 2);
	if (child < 0 || waitpid(child, &status, 0) < 0)
		err(126, "cannot run the program");
	clock_gettime(CLOCK_MONOTONIC, &end);
	fprintf(stderr, "\n%f\n", (end.tv_sec - start.tv_sec) + (end.tv_nsec - start.tv_nsec) / 1e9);
	return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
