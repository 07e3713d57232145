/*
 * These threads come straight from clone, and libc never hears of them. So the host keeps libc's
 * single-threaded fast paths, setuid does not signal them, pthread_exit in main still ends the process, and
 * one can be started from a signal handler or under the allocator's lock.
 *
 * The price is that they have no thread-local storage. They borrow the main thread's pointer, for the stack
 * protector's canary, and must not write through it: see prefetch/base/sys.h.
 *
 * Each has its own descriptor table. In the host's, closing a prefetched file would drop the host's POSIX
 * locks on it, and opening one would take the number that the host expects next.
 */
#include "preload/thread.h"

#include "predictor/allocator.h"
#include "prefetch/base/bounds.h"
#include "prefetch/base/sys.h"
#include "preload/floats.h"

#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>

enum {
	STACK_SIZE = 128 << 10,
	START_PATIENCE = 200 * MILLISECOND,
	POLL_INTERVAL = 200,
};

enum separation { PENDING, SEPARATED, INSEPARABLE };
enum permission { ALLOWED, PAUSED, FORBIDDEN };

static struct slot {
	uint32_t busy; /* cleared by the kernel, once the thread is off its stack */
	uint32_t separation;
	pid_t id;
	bool shares_table;
	char *stack;
	void (*run)(void *);
	void *argument;
} slots[MAX_WORKERS + 4];

static uint32_t permission;
static pid_t process;
static uintptr_t main_thread_pointer;

void threads_init(pid_t host)
{
	process = host;
#ifdef __x86_64__
	__asm__("mov %%fs:0, %0" : "=r"(main_thread_pointer));
#else
	main_thread_pointer = (uintptr_t)__builtin_thread_pointer();
#endif
}

/* Closing copies in another table leaves the host's locks alone. Keeping them would hold its pipes open. */
static bool separate_descriptors(const struct slot *slot)
{
	if (slot->shares_table)
		return sys(SYS_close_range, 0, ~0U, UNSHARE_FIRST) == 0;
	return sys_close_all_but(-1) == 0;
}

static void thread_main(struct slot *slot)
{
	bool separated = separate_descriptors(slot);

	STORE(slot->separation, separated ? SEPARATED : INSEPARABLE);
	futex_wake(&slot->separation);
	if (!separated)
		return;
	swap_float_state(DEFAULT_FLOAT_STATE);
	sys(SYS_prctl, PR_SET_NAME, "fprefetch");
	slot->run(slot->argument);
}

/* libc's clone would set errno, which here is the main thread's. The child never leaves the assembly. */
static long clone_thread(long flags, struct slot *slot)
{
	char *stack = slot->stack + STACK_SIZE;
#ifdef __x86_64__
	register long result __asm__("rax") = SYS_clone, r10 __asm__("r10") = (long)&slot->busy;
	register long r8 __asm__("r8") = (long)main_thread_pointer, r9 __asm__("r9") = (long)thread_main;

	__asm__ volatile("syscall; test %%eax, %%eax; jnz 1f;"
	                 "xor %%ebp, %%ebp; mov %%rbx, %%rdi; call *%%r9;"
	                 "mov %[exit], %%eax; xor %%edi, %%edi; syscall; 1:"
	                 : "+r"(result)
	                 : "D"(flags), "S"(stack), "d"(&slot->id), "r"(r10), "r"(r8), "r"(r9),
	                   "b"(slot), [exit] "i"(SYS_exit)
	                 : "rcx", "r11", "memory", "cc");
#else
	register long result __asm__("x0") = flags, x1 __asm__("x1") = (long)stack,
	                     x2 __asm__("x2") = (long)&slot->id;
	register long x3 __asm__("x3") = (long)main_thread_pointer, x4 __asm__("x4") = (long)&slot->busy;
	register long x5 __asm__("x5") = (long)slot, x6 __asm__("x6") = (long)thread_main,
	                 x8 __asm__("x8") = SYS_clone;

	__asm__ volatile("svc 0; cbnz x0, 1f;"
	                 "mov x29, 0; mov x0, x5; blr x6;"
	                 "mov x8, %[exit]; mov x0, 0; svc 0; 1:"
	                 : "+r"(result)
	                 : "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5), "r"(x6), "r"(x8), [exit] "i"(SYS_exit)
	                 : "memory", "cc");
#endif
	return result;
}

static bool launch(struct slot *slot)
{
	long flags = CLONE_VM | CLONE_FS | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM | CLONE_SETTLS |
	             CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID;
	uint64_t all_signals = ~0ULL, mask = 0;

	if (!slot->stack && !(slot->stack = sys_map(STACK_SIZE, MAP_PRIVATE)))
		return false;
	/* Without close_range (before Linux 5.9, or under a filter) the thread starts with a copy of the
	 * table. */
	slot->shares_table = sys(SYS_close_range, ~0U, ~0U, 0) == 0;
	slot->separation = PENDING;

	/* Blocked here and inherited, so that there is no moment at which it could take the host's signal. */
	if (sys(SYS_rt_sigprocmask, SIG_SETMASK, &all_signals, &mask, sizeof mask) < 0)
		return false;
	long id = clone_thread(flags | (slot->shares_table ? CLONE_FILES : 0), slot);
	sys(SYS_rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof mask);
	return id > 0;
}

static struct slot *start(void (*run)(void *), void *argument)
{
	for (struct slot *slot = slots; slot < slots + ARRAY_LENGTH(slots); slot++) {
		uint32_t free = 0;

		if (!COMPARE_EXCHANGE(slot->busy, &free, 1))
			continue;
		slot->run = run;
		slot->argument = argument;
		/* After the claim, so that threads_stop either sees the slot or is seen. */
		if (!thread_should_return() && launch(slot))
			return slot;
		STORE(slot->busy, 0);
		break;
	}
	return NULL;
}

bool thread_start(void (*run)(void *), void *argument)
{
	return start(run, argument);
}

bool thread_start_from_host(void (*run)(void *), void *argument, bool wait)
{
	struct slot *slot = start(run, argument);

	if (slot && (wait || !slot->shares_table))
		futex_wait(&slot->separation, PENDING, START_PATIENCE);
	return slot && LOAD(slot->separation) != INSEPARABLE;
}

bool thread_should_return(void)
{
	return LOAD(permission) != ALLOWED;
}

void threads_allow(void)
{
	uint32_t paused = PAUSED;

	COMPARE_EXCHANGE(permission, &paused, ALLOWED);
}

/* The kernel clears `busy` before it takes the thread out of the group, and unshare goes by the group. */
static bool is_gone(const struct slot *slot)
{
	return !LOAD(slot->busy) && (!LOAD(slot->id) || sys(SYS_tgkill, process, LOAD(slot->id), 0) < 0);
}

bool threads_stop(const uint32_t *futex, uint64_t timeout, bool for_good)
{
	uint64_t start = sys_clock(CLOCK_MONOTONIC), polls_left = timeout / POLL_INTERVAL;
	uint32_t allowed = ALLOWED;

	if (for_good)
		STORE(permission, FORBIDDEN);
	else
		COMPARE_EXCHANGE(permission, &allowed, PAUSED);
	for (struct slot *slot = slots; slot < slots + ARRAY_LENGTH(slots); slot++) {
		while (!is_gone(slot)) {
			if (!polls_left-- || sys_clock(CLOCK_MONOTONIC) - start > timeout)
				return false;
			if (futex)
				futex_wake(futex);
			sys_sleep(POLL_INTERVAL);
		}
		STORE(slot->id, 0);
	}
	return true;
}

void threads_unmap_stacks(void)
{
	for (struct slot *slot = slots; slot < slots + ARRAY_LENGTH(slots); slot++)
		if (slot->stack)
			sys(SYS_munmap, slot->stack, STACK_SIZE);
}
