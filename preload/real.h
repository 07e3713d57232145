/* The next definition of each wrapped function: libc's, or that of another preloaded library. */
#pragma once

enum real_function {
#define WRAP(type, name, ...) REAL_##name,
#define EXIT(name) REAL_##name,
#define EXEC_LIST(...)
#include "preload/wrappers.def"
#undef WRAP
#undef EXIT
#undef EXEC_LIST
	REAL_COUNT
};

extern void *real_functions[REAL_COUNT];

/* For the constructor. After it, no wrapper calls dlsym, which takes a lock and clears dlerror. */
void real_resolve_all(void);

void *real_resolve(enum real_function function);

/* Other libraries' constructors may call a wrapper before ours has run. */
static inline void *real_function(enum real_function function)
{
	void *address = __atomic_load_n(&real_functions[function], __ATOMIC_RELAXED);

	return __builtin_expect(address != 0, 1) ? address : real_resolve(function);
}
