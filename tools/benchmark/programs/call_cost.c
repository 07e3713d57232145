/* Prints, for rounds in turn, the nanoseconds that a preloaded wrapper adds to libc's own function. */
#include <dlfcn.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define PATH "/usr/include/linux/netfilter/nf_conntrack_common.h"

enum { ROUNDS = 400, CALLS = 500 };

static int fd;

static void call_stat(void *function)
{
	((int (*)(const char *, struct stat *))function)(PATH, &(struct stat){ 0 });
}

static void call_open(void *function)
{
	close(((int (*)(const char *, int, ...))function)(PATH, O_RDONLY));
}

static void call_pread(void *function)
{
	((ssize_t(*)(int, void *, size_t, off_t))function)(fd, &(char){ 0 }, 1, 0);
}

static double nanoseconds_each(void (*call)(void *), void *function)
{
	struct timespec start, end;

	clock_gettime(CLOCK_MONOTONIC, &start);
	for (int i = 0; i < CALLS; i++)
		call(function);
	clock_gettime(CLOCK_MONOTONIC, &end);
	return ((double)(end.tv_sec - start.tv_sec) * 1e9 + (double)(end.tv_nsec - start.tv_nsec)) / CALLS;
}

int main(void)
{
	static const struct {
		const char *name;
		void (*call)(void *);
	} cases[] = { { "stat", call_stat }, { "open", call_open }, { "pread", call_pread } };
	void *libc = dlopen("libc.so.6", RTLD_NOW | RTLD_NOLOAD);

	if (!libc || (fd = open(PATH, O_RDONLY)) < 0)
		return 1;
	for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
		void *functions[] = { dlsym(libc, cases[i].name), dlsym(RTLD_DEFAULT, cases[i].name) };

		if (functions[0] == functions[1])
			return 1;
		for (int round = 0; round < ROUNDS; round++) {
			double times[2];

			times[round % 2] = nanoseconds_each(cases[i].call, functions[round % 2]);
			times[!(round % 2)] = nanoseconds_each(cases[i].call, functions[!(round % 2)]);
			printf("%s %.1f\n", cases[i].name, times[1] - times[0]);
		}
	}
	return 0;
}
