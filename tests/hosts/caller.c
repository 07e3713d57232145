/*
 * Calls libc's functions by name and prints what they return: caller NAME ARGUMENT... [, NAME ARGUMENT...]...
 *
 * An argument is a number, =TEXT, #SYSTEM_CALL, or one of: buffer, zeros, stream, argv, environ, and last,
 * the result of the call before.
 */
#include "prefetch/base/sys.h"

#include <dlfcn.h>
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MAX_ARGUMENTS = 7, SENTINEL = 12345, SHOWN_BYTES = 48 /* of a stat, only what precedes the times */ };

#define CALL(name)                                                                                           \
	{                                                                                                    \
		"#" #name, SYS_##name                                                                        \
	}

static long buffer[1024], zeros[8], last;

static long evaluate(char *word)
{
	static char name[] = "name", *arguments[] = { name, NULL };
	const struct {
		const char *word;
		long value;
	} known[] = {
		{ "buffer", (long)buffer },
		{ "zeros", (long)zeros },
		{ "stream", (long)stdin },
		{ "argv", (long)arguments },
		{ "environ", (long)environ },
		{ "last", last },
		CALL(openat),
		CALL(openat2),
		CALL(statx),
		CALL(newfstatat),
		CALL(faccessat),
		CALL(faccessat2),
		CALL(readlinkat),
		CALL(getdents64),
		CALL(chdir),
		CALL(fchdir),
		CALL(execve),
		CALL(execveat),
		CALL(close),
		CALL(renameat),
		CALL(renameat2),
		CALL(linkat),
#ifdef SYS_open
		CALL(open),
		CALL(stat),
		CALL(lstat),
		CALL(access),
		CALL(readlink),
		CALL(rename),
		CALL(link),
#endif
	};

	for (size_t i = 0; i < sizeof known / sizeof *known; i++)
		if (!strcmp(word, known[i].word))
			return known[i].value;
	if (*word == '#') {
#ifdef SYS_open /* this architecture has every call, so the test must not be skipped */
		errx(EXIT_FAILURE, "%s is not in the list of system calls in caller.c", word);
#else
		exit(77);
#endif
	}
	return *word == '=' ? (long)(word + 1) : strtol(word, NULL, 0);
}

static void call(const char *name, const long *a)
{
	long (*function)(long, long, long, long, long, long, long) = dlsym(RTLD_DEFAULT, name);

	if (!function)
		exit(77);
	memset(buffer, 0, sizeof buffer);
	errno = SENTINEL;
	last = function(a[0], a[1], a[2], a[3], a[4], a[5], a[6]);
	int error = errno;

	while (wait(NULL) > 0)
		;
	/* An int leaves the upper half undefined. */
	bool is_address = (int)last < -1 || (int)last > 4096;
	printf("%s %d errno %d", name, is_address ? 4096 : (int)last, error);
	for (size_t i = 0; i < SHOWN_BYTES; i++)
		printf(" %x", ((unsigned char *)buffer)[i]);
	putchar('\n');
	fflush(stdout);
}

int main(int argc, char **argv)
{
	for (int i = 1; i < argc; i++) {
		const char *name = argv[i];
		long arguments[MAX_ARGUMENTS] = { 0 };

		for (size_t count = 0; ++i < argc && strcmp(argv[i], ",") != 0 && count < MAX_ARGUMENTS;
		     count++)
			arguments[count] = evaluate(argv[i]);
		call(name, arguments);
	}
	return 0;
}
