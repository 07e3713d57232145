/* The two things about threads that take assembly. `stack` is the top of one, aligned to 16 bytes. */
#pragma once

#include <stdint.h>
#include <sys/types.h>

/* The calling thread's pointer to its thread-local storage. */
static inline uintptr_t thread_pointer(void)
{
#ifdef __x86_64__
	uintptr_t pointer;

	__asm__("mov %%fs:0, %0" : "=r"(pointer));
	return pointer;
#else
	return (uintptr_t)__builtin_thread_pointer();
#endif
}

struct clone_request {
	long flags;
	char *stack;
	uintptr_t thread_pointer;
	pid_t *ret_id;
	uint32_t *cleared_at_exit;
	void (*run)(void *);
	void *argument;
};

/* Returns the new id or a negative errno. libc's clone would set errno, which may be the host's. */
long clone_thread(const struct clone_request *request);

/* For work that needs more stack than a wrapper may use. Signals must be blocked. */
void call_on_stack(void (*run)(void *), void *argument, char *stack);
