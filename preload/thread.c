/*
 * These threads come straight from clone, and libc never hears of them. So the host keeps libc's
 * single-threaded fast paths, setuid does not signal them, pthread_exit in main still ends the process, and
 * one can be started from a signal handler or under the allocator's lock.
 *
 * The price is that they have no thread-local storage. They borrow the main thread's pointer, for the stack
 * protector's canary, and must not write through it: see prefetch/base/sys.h.
 *
 * Each has its own descriptor table. In the host's, closing a prefetched file would drop the host's POSIX
 * locks on it, and opening one would take the number that the host expects next. That table starts as a copy,
 * so the host starts no thread while closing a copy could do harm: see prefetch/base/flush.h.
 */
#include "preload/thread.h"

#include "predictor/allocator.h"
#include "prefetch/base/bounds.h"
#include "prefetch/base/flush.h"
#include "prefetch/base/sys.h"
#include "preload/clone.h"
#include "preload/floats.h"

#include <limits.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>

enum {
	STACK_SIZE = 128 << 10,             /* bytes; the deepest calls hold a few paths and line buffers */
	START_PATIENCE = 200 * MILLISECOND, /* a new thread gets a core well within this on a busy machine */
	STOP_POLL_INTERVAL = 200,           /* microseconds; about what a thread takes to exit */
	HOLD_POLL_INTERVAL = 10 * MILLISECOND, /* how late a file's last close may come because of us */
};

enum separation { PENDING, SEPARATED, INSEPARABLE, GIVEN_UP };
enum permission { ALLOWED, PAUSED, FORBIDDEN };

/* CLOSE_RANGE_UNSHARE, which is newer than the oldest headers that we build with. */
enum { UNSHARE_FIRST = 1 << 1 };

SELDOM_TOUCHED static struct slot {
	uint32_t busy; /* cleared by the kernel, once the thread is off its stack */
	uint32_t separation;
	enum start_result result;
	pid_t id;
	bool from_host, shares_table;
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
	main_thread_pointer = thread_pointer();
	tasks_leave_room_for_host();
}

static bool close_if_harmless(void *held, int fd)
{
	if (flush_may_harm(fd))
		*(bool *)held = true;
	else
		sys_close(&fd);
	return true;
}

/* A path is too large for a frame here. */
static struct lock names_lock;
SELDOM_TOUCHED static char held_name[PATH_MAX], hosts_name[PATH_MAX];

static bool differs_from_held(void *found, int fd)
{
	char link[FD_PATH_SIZE];

	*(bool *)found = !sys_read_link(sys_fd_path_in(HOST_DESCRIPTORS, fd, link), hosts_name, PATH_MAX) &&
	                 !strcmp(hosts_name, held_name);
	return !*(bool *)found;
}

static bool close_after_the_host(void *unused, int fd)
{
	char link[FD_PATH_SIZE];

	for (bool found = true; found;) {
		found = false;
		sys_sleep(HOLD_POLL_INTERVAL);
		lock_acquire(&names_lock);
		if (!sys_read_link(sys_fd_path(fd, link), held_name, sizeof held_name))
			sys_each_descriptor(HOST_DESCRIPTORS, differs_from_held, &found);
		lock_release(&names_lock);
	}
	sys_close(&fd);
	return true;
}

/*
 * Keeping copies would hold the host's pipes open. But another thread of the host's may have opened a file
 * between the check and the clone, and that copy has to outlast the original.
 */
static bool separate_from_host(struct slot *slot)
{
	uint32_t pending = PENDING;
	bool held = false;
	bool separated = sys_each_descriptor(OWN_DESCRIPTORS, close_if_harmless, &held) == 0 && !held;

	COMPARE_EXCHANGE(slot->separation, &pending, separated ? SEPARATED : INSEPARABLE);
	futex_wake(&slot->separation);
	if (held)
		sys_each_descriptor(OWN_DESCRIPTORS, close_after_the_host, NULL);
	return separated && pending == PENDING;
}

static void thread_main(void *argument)
{
	struct slot *slot = argument;

	swap_float_state(DEFAULT_FLOAT_STATE);
	sys(SYS_prctl, PR_SET_NAME, "fprefetch");
	bool has_own_table = !slot->shares_table || sys(SYS_close_range, ~0U, ~0U, UNSHARE_FIRST) == 0;
	if (has_own_table && (slot->from_host ? separate_from_host(slot) : sys_close_all_but(-1) == 0))
		slot->run(slot->argument);
	tasks_give_back();
}

static void check_start(void *argument)
{
	struct slot *slot = argument;

	if (slot->from_host && flush_may_harm_any())
		slot->result = REFUSED_FOR_OPEN_FILE;
	else
		slot->result = tasks_take() ? THREAD_STARTED : REFUSED_FOR_TASKS;
}

/* qemu-user refuses a thread that does not share the table. It then takes its copy as its first act. */
static long clone_for(struct slot *slot, struct clone_request *request)
{
	slot->shares_table = false;
	long id = clone_thread(request);
	if (id != -EINVAL)
		return id;
	slot->shares_table = true;
	request->flags |= CLONE_FILES;
	return clone_thread(request);
}

static enum start_result launch(struct slot *slot)
{
	uint64_t all_signals = ~0ULL, mask = 0;

	/* Blocked here and inherited, so that there is no moment at which it could take the host's signal. */
	if ((!slot->stack && !(slot->stack = sys_map(STACK_SIZE, MAP_PRIVATE))) ||
	    sys(SYS_rt_sigprocmask, SIG_SETMASK, &all_signals, &mask, sizeof mask) < 0)
		return REFUSED_FOR_NOW;

	struct clone_request request = {
		.flags = CLONE_VM | CLONE_FS | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM | CLONE_SETTLS |
		         CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID,
		.stack = slot->stack + STACK_SIZE,
		.thread_pointer = main_thread_pointer,
		.ret_id = &slot->id,
		.cleared_at_exit = &slot->busy,
		.run = thread_main,
		.argument = slot,
	};
	call_on_stack(check_start, slot, request.stack);
	enum start_result result = slot->result;
	if (result == THREAD_STARTED && clone_for(slot, &request) < 0) {
		tasks_give_back();
		result = REFUSED_FOR_TASKS;
	}
	sys(SYS_rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof mask);
	return result;
}

/* A thread that is late does not run, so that its creator knows for certain whether it will. */
static enum start_result await_separation(struct slot *slot)
{
	uint32_t outcome = PENDING;

	/* A signal cuts a wait short. */
	for (int round = 0; round < 20 && LOAD(slot->separation) == PENDING; round++)
		futex_wait(&slot->separation, PENDING, START_PATIENCE / 20);
	COMPARE_EXCHANGE(slot->separation, &outcome, GIVEN_UP);
	return outcome == SEPARATED ? THREAD_STARTED
	       : outcome == PENDING ? REFUSED_FOR_NOW
	                            : REFUSED_FOR_OPEN_FILE;
}

static enum start_result start(void (*run)(void *), void *argument, bool from_host)
{
	for (struct slot *slot = slots; slot < slots + ARRAY_LENGTH(slots); slot++) {
		uint32_t free = 0;

		if (!COMPARE_EXCHANGE(slot->busy, &free, 1))
			continue;
		slot->run = run;
		slot->argument = argument;
		slot->from_host = from_host;
		if (from_host)
			slot->separation = PENDING;
		/* After the claim, so that threads_stop either sees the slot or is seen. */
		enum start_result result = thread_should_return() ? REFUSED_FOR_NOW : launch(slot);
		if (result != THREAD_STARTED)
			STORE(slot->busy, 0);
		return result == THREAD_STARTED && from_host ? await_separation(slot) : result;
	}
	return REFUSED_FOR_NOW;
}

bool thread_start(void (*run)(void *), void *argument)
{
	return start(run, argument, false) == THREAD_STARTED;
}

enum start_result thread_start_from_host(void (*run)(void *), void *argument)
{
	return start(run, argument, true);
}

bool threads_exist(void)
{
	for (const struct slot *slot = slots; slot < slots + ARRAY_LENGTH(slots); slot++)
		if (LOAD(slot->busy))
			return true;
	return false;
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
	uint64_t start = sys_clock(CLOCK_MONOTONIC), polls_left = timeout / STOP_POLL_INTERVAL;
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
			sys_sleep(STOP_POLL_INTERVAL);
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
