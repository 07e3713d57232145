/* Descriptors and locks. What is prepared is there before the library starts its first thread. */
#include "tests/hosts/hazard/scenario.h"

#include <sched.h>
#include <spawn.h>
#include <sys/resource.h>

static int held, pipe_ends[2];

static void lock_last_file(void)
{
	held = crowd_open(CROWD_SIZE - 1, O_RDWR);
	EXPECT(!sys(SYS_fcntl, held, F_SETLK, &(struct flock){ .l_type = F_WRLCK }));
}

PREPARED_SCENARIO(record_lock_is_kept, lock_last_file)
{
	struct flock lock = { .l_type = F_WRLCK };

	await_prefetch(held);
	pid_t child = fork();
	if (!child)
		_exit(fcntl(held, F_GETLK, &lock) < 0 || lock.l_type != F_WRLCK);
	EXPECT(reap(child) == 0);
}

SCENARIO(lowest_descriptor_is_free)
{
	do {
		EXPECT(!close(0) && open("/dev/null", O_RDONLY) == 0);
		EXPECT(dup(0) == 3 && dup2(0, 4) == 4 && !close(3) && !close(4));
	} while (prefetch_goes_on());
}

SCENARIO(no_descriptor_appears)
{
	do
		for (int fd = 3; fd < 128; fd++)
			EXPECT(fcntl(fd, F_GETFD) < 0 && close(fd) < 0);
	while (prefetch_goes_on());
}

static void leave_one_descriptor(void)
{
	EXPECT(!sys(SYS_prlimit64, 0, RLIMIT_NOFILE, (&(struct rlimit){ 4, 4 }), NULL));
}

PREPARED_SCENARIO(last_descriptor_is_free, leave_one_descriptor)
{
	do
		EXPECT(dup(0) == 3 && dup(1) < 0 && !close(3));
	while (prefetch_goes_on());
}

SCENARIO(reused_descriptors_get_no_stray_write)
{
	struct stat status;

	for (int fd = 3; fd < 1024; fd++)
		close(fd);
	int output = open("output", O_RDWR | O_CREAT | O_TRUNC, 0600);
	for (int fd = output + 1; fd <= 100; fd++)
		EXPECT(dup2(output, fd) == fd);
	await_prefetch(crowd_open(CROWD_SIZE - 1, O_RDONLY));
	unshare(0); /* makes the library save the launch now */
	for (int fd = output; fd <= 100; fd++)
		EXPECT(!fstat(fd, &status) && status.st_size == 0 && !close(fd));
}

static void make_pipe(void)
{
	EXPECT(!pipe2(pipe_ends, O_NONBLOCK));
}

PREPARED_SCENARIO(closed_pipe_gives_end_of_file, make_pipe)
{
	char byte;

	EXPECT(!close(pipe_ends[1]) && read(pipe_ends[0], &byte, 1) == 0);
}

static void start_writing_program(void)
{
	held = (int)sys(SYS_openat, AT_FDCWD, "program", O_WRONLY | O_CREAT | O_TRUNC, 0700);
}

PREPARED_SCENARIO(freshly_written_program_runs, start_writing_program)
{
	char name[] = "./program";
	pid_t child;

	EXPECT(dprintf(held, "#!/bin/sh\necho ran\n") > 0 && !close(held));
	EXPECT(!posix_spawn(&child, name, NULL, NULL, (char *[]){ name, NULL }, environ) && reap(child) == 0);
}

/* Any open of the file would end the process with SIGIO. */
SCENARIO(lease_is_not_broken)
{
	int fd = crowd_open(CROWD_SIZE - 1, O_RDONLY);

	NEED(!fcntl(fd, F_SETLEASE, F_WRLCK));
	EXPECT(thread_count() == 1);
	usleep(100 * MILLISECOND);
	EXPECT(fcntl(fd, F_GETLEASE) == F_WRLCK);
}
