#include "preload/real.h"

#include <dlfcn.h>
#include <errno.h>

void *real_functions[REAL_COUNT];

/* Not pointers, each of which the loader would have to relocate. */
static const char names[REAL_COUNT][24] = {
#define WRAP(type, name, ...) #name,
#define EXIT(name) #name,
#define EXEC_LIST(...)
#include "preload/wrappers.def"
};

/* For a function that is newer than this libc, which a program can find only because we define it. */
static long unavailable(void)
{
	errno = ENOSYS;
	return -1;
}

void *real_resolve(enum real_function function)
{
	int saved_errno = errno;
	void *address = dlsym(RTLD_NEXT, names[function]);

	if (!address) {
		dlerror();
		address = unavailable;
	}
	__atomic_store_n(&real_functions[function], address, __ATOMIC_RELAXED);
	errno = saved_errno;
	return address;
}

void real_resolve_all(void)
{
	for (enum real_function function = 0; function < REAL_COUNT; function++)
		real_function(function);
}
