/*
 * Usage: scatter FOLDER [WORD...]
 * Reads FOLDER/0 to FOLDER/199, a quarter in each of four ways, and one block of each of some large files.
 * The tests of `record` build it statically, and with musl. With IDLE set it reads only its standard input.
 */
#include <dirent.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/wait.h>
#include <unistd.h>

enum { QUARTER = 50, THREADS = 5, BLOCK = 4096, FAR = 12 << 20, LARGE = 16 << 20 };

static const char *program, *folder_name;
static int folder;

static long must(long result)
{
	if (result < 0) {
		perror("scatter");
		exit(1);
	}
	return result;
}

static void read_files(int at, const char *prefix, long first, long count)
{
	char name[4096], data[BLOCK];

	for (long i = first; i < first + count; i++) {
		snprintf(name, sizeof name, "%s/%ld", prefix, i);
		int fd = must(openat(at, name, O_RDONLY));
		while (must(read(fd, data, sizeof data)))
			;
		close(fd);
	}
}

static void *read_share(void *number)
{
	read_files(folder, ".", QUARTER + (long)number * (QUARTER / THREADS), QUARTER / THREADS);
	return NULL;
}

static int open_large(const char *name)
{
	return must(openat(folder, name, O_RDONLY));
}

static void *map_and_touch(const char *name)
{
	volatile char *view = mmap(NULL, LARGE, PROT_READ, MAP_PRIVATE, open_large(name), 0);

	must(view == MAP_FAILED ? -1 : 0);
	(void)view[FAR];
	return (void *)view;
}

static void read_large_files(void)
{
	int sought = open_large("sought"), ends[2];
	char data[BLOCK];

	must(pread(open_large("pread"), data, sizeof data, FAR));
	must(lseek(sought, FAR, SEEK_SET));
	must(read(must(dup(sought)), data, sizeof data));
	must(pipe(ends));
	must(sendfile(ends[1], open_large("sent"), &(off_t){ FAR }, BLOCK));
	munmap(map_and_touch("unmapped"), LARGE);
	map_and_touch("mapped");
}

static void *execute_rest(void *unused)
{
	must(execl(program, program, "--rest", folder_name, NULL));
	return NULL;
}

int main(int argc, char **argv)
{
	pthread_t threads[THREADS];
	int status = 0;

	if (argc < 2)
		return 2;
	if (getenv("IDLE"))
		return getchar() != EOF;
	if (argc > 2 && !strcmp(argv[1], "--rest")) {
		read_files(AT_FDCWD, argv[2], 3L * QUARTER, QUARTER);
		return 0;
	}
	program = argv[0];
	folder_name = argv[1];
	folder = must(open(folder_name, O_RDONLY | O_DIRECTORY));
	read_files(AT_FDCWD, folder_name, 0, QUARTER);
	read_large_files();
	if (!faccessat(folder, "absent", F_OK, 0) || !readdir(fdopendir(must(dup(folder)))))
		return 1;

	for (long i = 0; i < THREADS; i++)
		pthread_create(&threads[i], NULL, read_share, (void *)i);
	for (long i = 0; i < THREADS; i++)
		pthread_join(threads[i], NULL);

	if (!must(fork())) {
		must(fchdir(folder));
		read_files(AT_FDCWD, ".", 2L * QUARTER, QUARTER);
		return 0;
	}
	must(wait(&status));

	pthread_create(&threads[0], NULL, execute_rest, NULL);
	pthread_join(threads[0], NULL);
	return 1;
}
