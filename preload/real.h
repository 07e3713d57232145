/* The next definition of each wrapped function: libc's, or that of another preloaded library. */
#pragma once

#include "preload/symbols.h"

enum real_function {
#define WRAP(type, name, ...) REAL_##name,
#define EXIT(name) REAL_##name,
#define IN_ASSEMBLY(name) REAL_##name,
#define EXEC_LIST(...)
#include "preload/wrappers.def"
#undef WRAP
#undef EXIT
#undef IN_ASSEMBLY
#undef EXEC_LIST
	REAL_COUNT
};

extern void *real_functions[REAL_COUNT];

void *real_resolve(enum real_function function);

/* Each is looked up at its first call: most programs use a few, and a start should not pay for the rest. */
static inline void *real_function(enum real_function function)
{
	void *address = __atomic_load_n(&real_functions[function], __ATOMIC_RELAXED);

	return __builtin_expect(address != 0, 1) ? address : real_resolve(function);
}
