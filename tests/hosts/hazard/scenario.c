#include "tests/hosts/hazard/scenario.h"

#include <limits.h>
#include <sys/mman.h>

enum { PATIENCE_SECONDS = 20 };

extern const struct scenario *const __start_scenarios[], *const __stop_scenarios[];

int errno_at_main;

static const struct scenario *chosen;
static const char *crowd, *cold;
static time_t deadline;

void give_up(int status, const char *condition)
{
	dprintf(STDERR_FILENO, "not so: %s (errno %d)\n", condition, errno);
	_exit(status);
}

void show(const char *call, long result)
{
	printf("%s = %ld, errno %d\n", call, result, errno);
	fflush(stdout);
}

static const char *crowd_path(int number)
{
	static char path[PATH_MAX];

	snprintf(path, sizeof path, "%s/%d", crowd, number);
	return path;
}

int crowd_open(int number, int flags)
{
	int fd = sys_open(AT_FDCWD, crowd_path(number), flags);

	EXPECT(fd >= 0);
	return fd;
}

int thread_count(void)
{
	static int tasks = -1;
	struct stat status;

	if (tasks < 0) /* kept, for after a chroot */
		tasks = sys_open(AT_FDCWD, "/proc/self/task", O_PATH);
	EXPECT(!sys_stat(tasks, "", &status));
	return (int)status.st_nlink - 2;
}

static bool is_awaited(int fd)
{
	long page = sys(SYS_mmap, 0, 1, PROT_READ, MAP_SHARED, fd);
	unsigned char cached = 0;

	EXPECT(page > 0 && !sys(SYS_mincore, page, 1, &cached) && !sys(SYS_munmap, page, 1));
	EXPECT(time(NULL) < deadline && "the library fetches what it has learned");
	return cold && !(cached & 1);
}

static bool is_awaited_by_number(int number)
{
	AUTO_CLOSE int fd = crowd_open(number, O_RDONLY);

	return is_awaited(fd);
}

bool prefetch_goes_on(void)
{
	return is_awaited_by_number(CROWD_SIZE - 1);
}

/* Until the workers have come and gone. Only the engine's thread stays. */
void await_prefetch(int last_fd)
{
	while (is_awaited(last_fd) || thread_count() > 2)
		usleep(1000);
}

void touch_files(void)
{
	int fd = open("/etc/passwd", O_RDONLY);
	char byte;

	EXPECT(fd >= 0 && read(fd, &byte, 1) == 1 && !close(fd));
	EXPECT(!stat(".", &(struct stat){ 0 }) && access("missing", F_OK) < 0 && errno == ENOENT);
}

void touch_long_name(void)
{
	static const char name[PATH_MAX] = { '/', 'n', 'o', '/', [4 ... PATH_MAX - 2] = 'x' };

	EXPECT(access(name, F_OK) < 0 && errno == ENOENT);
}

int reap(pid_t child)
{
	int status = -1;

	EXPECT(child > 0 && waitpid(child, &status, __WALL) == child);
	return status;
}

void write_script(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0700);

	EXPECT(fd >= 0 && write(fd, text, strlen(text)) > 0 && !close(fd));
}

/* getenv does not work yet. */
static const char *variable(char **environment, const char *prefix)
{
	for (; *environment; environment++)
		if (!strncmp(*environment, prefix, strlen(prefix)))
			return *environment + strlen(prefix);
	return NULL;
}

static void prepare(int argc, char **argv, char **environment)
{
	const char *name = variable(environment, "SCENARIO=");
	struct stat tasks;

	need_first_library();
	EXPECT(!sys_stat(AT_FDCWD, "/proc/self/task", &tasks) && tasks.st_nlink == 3 &&
	       "the library has yet to start");
	crowd = variable(environment, "CROWD=");
	cold = variable(environment, "COLD=");
	for (const struct scenario *const *row = __start_scenarios; name && row < __stop_scenarios; row++)
		if (!strcmp((*row)->name, name))
			chosen = *row;
	EXPECT(crowd && (chosen || !name));
	if (chosen && chosen->prepare)
		chosen->prepare();
	errno = 0;
}

__attribute__((used, section(".preinit_array"))) static void (*const first)(int, char **, char **) = prepare;

static void read_crowd(void)
{
	for (int number = 0; number < CROWD_SIZE; number++) {
		int fd = open(crowd_path(number), O_RDONLY);
		char data[8192];

		EXPECT(fd >= 0 && read(fd, data, sizeof data) > 0 && !close(fd));
	}
}

int main(void)
{
	errno_at_main = errno;
	if (!chosen) {
		read_crowd();
		return 0;
	}
	deadline = time(NULL) + PATIENCE_SECONDS;
	while (is_awaited_by_number(0))
		usleep(50);
	chosen->run();
	puts("done");
	return 0;
}
