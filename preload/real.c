#include "preload/real.h"

#include "preload/symbols.h"

#include <dlfcn.h>
#include <errno.h>

void *real_functions[REAL_COUNT];

/* Not pointers, each of which the loader would have to relocate. */
static const char names[REAL_COUNT][SYMBOL_NAME_SIZE] = {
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

static void ask_loader_if_unknown(enum real_function function)
{
	if (__atomic_load_n(&real_functions[function], __ATOMIC_RELAXED))
		return;
	void *address = dlsym(RTLD_NEXT, names[function]);
	if (!address) {
		dlerror();
		address = unavailable;
	}
	__atomic_store_n(&real_functions[function], address, __ATOMIC_RELAXED);
}

void *real_resolve(enum real_function function)
{
	int saved_errno = errno;

	symbols_find_next(&names[function], &real_functions[function], 1);
	ask_loader_if_unknown(function);
	errno = saved_errno;
	return __atomic_load_n(&real_functions[function], __ATOMIC_RELAXED);
}

void real_resolve_all(void)
{
	symbols_find_next(names, real_functions, REAL_COUNT);
	for (enum real_function function = 0; function < REAL_COUNT; function++)
		ask_loader_if_unknown(function);
}
