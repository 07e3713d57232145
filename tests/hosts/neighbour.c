/*
 * Another library in the process. It opens files in its constructor and destructor, and if it is preloaded it
 * wraps open, and is an allocator that opens and maps under its lock.
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define EXPORTED __attribute__((visibility("default")))

void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);

static _Thread_local __attribute__((tls_model("initial-exec"))) int allocating;

static void use_wrappers(void)
{
	int saved_errno = errno;
	char text[8];

	if (allocating++)
		abort(); /* a real allocator would deadlock */
	(void)!readlink("/etc/allocator.conf", text, sizeof text);
	close(openat(AT_FDCWD, "/etc/passwd", O_RDONLY));
	munmap(mmap(NULL, 1, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 1);
	allocating--;
	errno = saved_errno;
}

EXPORTED void *malloc(size_t size)
{
	use_wrappers();
	return __libc_malloc(size);
}

EXPORTED void *calloc(size_t count, size_t size)
{
	use_wrappers();
	return __libc_calloc(count, size);
}

/* Prints each path, so that a call that is doubled, dropped or not the host's shows. */
EXPORTED int neighbour_open(const char *path, int flags, mode_t mode) __asm__("open64");
int neighbour_open(const char *path, int flags, mode_t mode)
{
	int (*next)(const char *, int, ...) = dlsym(RTLD_NEXT, "open64");

	puts(path);
	return next(path, flags, mode);
}

__attribute__((constructor, destructor)) static void come_and_go(void)
{
	FILE *stream = fopen("/etc/passwd", "r");

	if (!stream || fclose(stream))
		abort();
}
