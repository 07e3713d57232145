/*
 * A host for other libcs, which the tests build against them.
 *
 *   prober find NAME...   says which of the names dlsym finds
 *   prober call           tries each function that an older glibc lacks, if dlsym finds it
 *   prober plugin PATH    loads a plugin that is the first to need libpthread, and calls it
 */
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#ifdef PLUGIN
#include <pthread.h>

static void *echo(void *argument)
{
	return argument;
}

int run_thread(void)
{
	pthread_t thread;
	void *result = NULL;

	return !pthread_create(&thread, NULL, echo, &thread) && !pthread_join(thread, &result) &&
	       result == &thread;
}
#else
typedef int function(long, ...);

#define TRY(name, check)                                                                                     \
	do {                                                                                                 \
		function *call = dlsym(RTLD_DEFAULT, name);                                                  \
		if (call)                                                                                    \
			printf("%s %s\n", name, (check) ? "works" : "is broken");                            \
	} while (0)

extern int __register_atfork(void (*)(void), void (*)(void), void (*)(void), void *) __attribute__((weak));
static int handlers_run;

static void count_handler(void)
{
	handlers_run++;
}

static int exits_with(pid_t child, int expected)
{
	int status;

	return waitpid(child, &status, 0) == child && WIFEXITED(status) && WEXITSTATUS(status) == expected;
}

static int forks_without_handlers(function *call)
{
	__register_atfork(count_handler, count_handler, count_handler, NULL);
	pid_t child = call(0);
	if (child == 0)
		_exit(handlers_run);
	return exits_with(child, 0) && !handlers_run;
}

static int executes(function *call)
{
	pid_t child = fork();

	if (child == 0)
		_exit(call(AT_FDCWD, "/bin/sh", (const char *[]){ "sh", "-c", "exit 7", NULL }, NULL, 0));
	return exits_with(child, 7);
}

static void call_all(void)
{
	long link = (long)"/proc/self", folder = open("/", O_RDONLY);
	struct stat status;
	char entries[4096];

	TRY("stat", !call(link, &status) && S_ISDIR(status.st_mode));
	TRY("stat64", call((long)"/missing", &status) == -1 && errno == ENOENT);
	TRY("lstat", !call(link, &status) && S_ISLNK(status.st_mode));
	TRY("lstat64", !call(link, &status) && S_ISLNK(status.st_mode));
	TRY("fstatat", !call(folder, "proc/self", &status, 0) && S_ISDIR(status.st_mode));
	TRY("fstatat64", !call(folder, "proc/self", &status, AT_SYMLINK_NOFOLLOW) && S_ISLNK(status.st_mode));
	TRY("getdents64", call(folder, entries, sizeof entries) > 0);
	TRY("close_range", !call(folder, folder, 0) && fcntl((int)folder, F_GETFD) == -1);
	TRY("execveat", executes(call));
	TRY("_Fork", forks_without_handlers(call));
}

int main(int argc, char **argv)
{
	if (!strcmp(argv[1], "call"))
		call_all();
	if (!strcmp(argv[1], "plugin"))
		return !((function *)dlsym(dlopen(argv[2], RTLD_NOW), "run_thread"))(0);
	for (int i = 2; i < argc; i++)
		if (dlsym(RTLD_DEFAULT, argv[i]))
			puts(argv[i]);
	return 0;
}
#endif
