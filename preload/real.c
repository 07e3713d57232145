#include "preload/real.h"

#include "prefetch/base/text.h"
#include "preload/stand_ins.h"

#include <errno.h>

void *real_functions[REAL_COUNT];

/* Not pointers, each of which the loader would have to relocate. */
static const char names[REAL_COUNT][sizeof "canonicalize_file_name"] = {
#define WRAP(type, name, ...) #name,
#define EXIT(name) #name,
#define IN_ASSEMBLY(name) #name,
#define EXEC_LIST(...)
#include "preload/wrappers.def"
};

/* Only dlvsym leads here, when it is asked for a version from a library that is not loaded. */
static long unavailable(void)
{
	errno = ENOSYS;
	return -1;
}

/* Before glibc 2.34 these have libraries of their own, which a plugin may be the first to load. */
static const char *home_of(enum real_function function)
{
	if (function == REAL_pthread_create)
		return "libpthread.so.0";
	return function == REAL_dlclose ? "libdl.so.2" : LIBC_NAME;
}

void *real_resolve(enum real_function function)
{
	const char *outdated = text_after(names[function], "old_");
	const char *name = outdated ? outdated : names[function];
	enum symbol_version version = outdated ? OLD_VERSION : CURRENT_VERSION;
	void *address = symbols_find_next(name, version);

	if (!address && !(address = symbols_find_in(home_of(function), name, version)) &&
	    !(address = stand_in_for(function)))
		return unavailable;
	__atomic_store_n(&real_functions[function], address, __ATOMIC_RELAXED);
	return address;
}
