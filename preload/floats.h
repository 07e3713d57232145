/* A host may trap on floating-point exceptions, and can see their flags. Blocking SIGFPE does not stop a
 * trap. */
#pragma once

#include <stdint.h>

struct float_state {
	uint64_t control, status;
};

#ifdef __x86_64__
#define DEFAULT_FLOAT_STATE ((struct float_state){ 0x1f80 })
#else
#define DEFAULT_FLOAT_STATE ((struct float_state){ 0 })
#endif

/* Sets this thread's state, and returns what it was. */
static inline struct float_state swap_float_state(struct float_state state)
{
	struct float_state old = { 0 };

#ifdef __x86_64__
	__asm__ volatile("stmxcsr %0; ldmxcsr %1" : "+m"(old.control) : "m"(state.control) : "memory");
#else
	__asm__ volatile("mrs %0, fpcr; mrs %1, fpsr; msr fpcr, %2; msr fpsr, %3"
	                 : "=&r"(old.control), "=&r"(old.status)
	                 : "r"(state.control), "r"(state.status)
	                 : "memory");
#endif
	return old;
}
