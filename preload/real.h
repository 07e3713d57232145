/* The next definition of each wrapped function: libc's, or that of another preloaded library. */
#pragma once

#include "preload/functions.h"
#include "preload/symbols.h"

extern void *real_functions[REAL_COUNT];

void *real_resolve(enum real_function function);

/* Each is looked up at its first call: most programs use a few, and a start should not pay for the rest. */
static inline void *real_function(enum real_function function)
{
	void *address = __atomic_load_n(&real_functions[function], __ATOMIC_RELAXED);

	return __builtin_expect(address != 0, 1) ? address : real_resolve(function);
}
