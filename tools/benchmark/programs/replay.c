/* The baseline that knows everything: replays a recorded launch beside the
 * program, in the manner of boot-time readahead tools.
 *
 *   replay THREADS PLAN PROGRAM [ARG...]
 *
 * A line of PLAN is "PATH<TAB>WORK": WORK is "s" (look the path up), "d" (list
 * the directory) or "OFFSET+LENGTH ..." (read these ranges ahead).
 */
#include <dirent.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

/* The kernel silently cuts one request down to the device's readahead size. */
enum { CHUNK = 128 << 10 };

static FILE *plan;

static void fetch(const char *path, char *work)
{
	char entries[32768];
	if (*work == 's') {
		stat(path, &(struct stat){ 0 });
		return;
	}
	int fd = open(path, O_RDONLY);
	if (fd < 0)
		return;
	if (*work == 'd')
		while (getdents64(fd, entries, sizeof entries) > 0)
			;
	long offset, length;
	/* NOLINTNEXTLINE(cert-err34-c): the benchmark wrote these numbers itself */
	for (int used; sscanf(work, "%ld+%ld%n", &offset, &length, &used) == 2; work += used)
		for (; length > 0; offset += CHUNK, length -= CHUNK)
			posix_fadvise(fd, offset, length < CHUNK ? length : CHUNK, POSIX_FADV_WILLNEED);
	close(fd);
}

static void *worker(void *unused)
{
	char *line = NULL, *tab;
	size_t size = 0;
	while (getline(&line, &size, plan) > 0 && (tab = strchr(line, '\t'))) {
		*tab = 0;
		fetch(line, tab + 1);
	}
	return NULL;
}

int main(int argc, char **argv)
{
	if (argc < 4 || !(plan = fopen(argv[2], "re"))) {
		fputs("usage: replay THREADS PLAN PROGRAM [ARG...]\n", stderr);
		return 2;
	}
	if (fork()) {
		execvp(argv[3], argv + 3);
		return 127;
	}
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	pthread_t thread;
	for (int i = (int)strtol(argv[1], NULL, 10); i > 0; i--)
		pthread_create(&thread, NULL, worker, NULL);
	pthread_exit(NULL);
}
