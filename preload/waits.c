/*
 * A major fault or block input is proof of a wait. FUSE and expired attributes show neither, so a slow read
 * or lookup counts too if its thread has slept. An open that sleeps proves nothing: on NFS, and on most FUSE
 * mounts, every open does. It only makes the next ones ask first whether their path is cached.
 *
 * Wrappers have no thread-local storage, so each thread's last counts lie in a small table. Races there cost
 * a wait that is missed or made up, and the pool soon stops after the second.
 */
#include "preload/waits.h"

#include "preload/clone.h"
#include "preload/host.h"

#include <sys/resource.h>

enum {
	NOTABLE_TIME = 10, /* microseconds; a cached call takes 1 to 3, and no disk answers within this */
	SLEEP_TIME = 100,  /* microseconds; a server that answers sooner leaves nothing to gain */
	BYTES_PER_MICROSECOND = 1024, /* a cached read is faster, even into fresh pages */
	STALE_TIME = MILLISECOND,     /* after this the counts are read again, for faults between calls */
	THREAD_BITS = 6,
};

SELDOM_TOUCHED static struct counts {
	uintptr_t thread;
	uint64_t time;
	long misses, sleeps, preemptions;
} counts[1 << THREAD_BITS];

static bool opens_sleep;

static uint64_t now(void)
{
#ifdef __x86_64__
	return __builtin_ia32_rdtsc();
#else
	uint64_t ticks;

	__asm__ volatile("mrs %0, cntvct_el0" : "=r"(ticks));
	return ticks;
#endif
}

static uint64_t ticks_in(uint64_t microseconds)
{
#ifdef __x86_64__
	return microseconds * 2500; /* it runs at 2 to 4 GHz, which is near enough */
#else
	uint64_t frequency;

	__asm__("mrs %0, cntfrq_el0" : "=r"(frequency));
	return microseconds * (frequency >> 20);
#endif
}

static struct counts *own_counts(void)
{
	return &counts[thread_pointer() * 0x9e3779b97f4a7c15 >> (64 - THREAD_BITS)];
}

/* Reports a proven wait. Returns whether the thread has slept, and not just been preempted, since last time.
 */
__attribute__((noinline)) static bool recount(void)
{
	struct counts *own = own_counts();
	struct rusage usage = { 0 };

	sys(SYS_getrusage, RUSAGE_THREAD, &usage);
	struct counts last = { PEEK(own->thread), 0, PEEK(own->misses), PEEK(own->sleeps),
		               PEEK(own->preemptions) };
	POKE(own->thread, thread_pointer());
	POKE(own->time, now());
	POKE(own->misses, usage.ru_majflt + usage.ru_inblock);
	POKE(own->sleeps, usage.ru_nvcsw);
	POKE(own->preemptions, usage.ru_nivcsw);
	if (last.thread && last.thread != thread_pointer())
		return false;
	if (usage.ru_majflt + usage.ru_inblock > last.misses)
		host_waited();
	return usage.ru_nvcsw > last.sleeps && usage.ru_nivcsw == last.preemptions;
}

uint64_t waits_begin(void)
{
	if (!host_watches_waits())
		return 0;
	uint64_t time = now();
	if (time - PEEK(own_counts()->time) < ticks_in(STALE_TIME))
		return time;
	recount();
	return now();
}

uint64_t waits_begin_open(int at, const char *path)
{
	if (PEEK(opens_sleep) && host_watches_waits()) {
		int handle = sys_open_cached(at, path, O_PATH);

		sys_close(&handle);
		POKE(opens_sleep, false);
		if (handle == -EAGAIN)
			host_waited();
	}
	return waits_begin();
}

/* Under a tracer every call sleeps, even the one that counts. */
static bool has_slept(uint64_t began, size_t bytes)
{
	uint64_t took = began ? now() - began : 0;

	return took > ticks_in(NOTABLE_TIME) && host_watches_waits() && recount() &&
	       took > ticks_in(SLEEP_TIME + bytes / BYTES_PER_MICROSECOND) && !recount();
}

void waits_end_lookup(uint64_t began)
{
	if (has_slept(began, 0))
		host_waited();
}

void waits_end_open(uint64_t began, bool opened)
{
	if (!has_slept(began, 0))
		return;
	if (opened)
		POKE(opens_sleep, true);
	else if (errno == ENOENT)
		host_waited();
}

/* The descriptor may be a FIFO's or a terminal's, or have been closed unseen and become a socket's. */
__attribute__((noinline)) static bool is_regular(int fd)
{
	struct statx status = { 0 };

	return sys(SYS_statx, fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_TYPE, &status) < 0 ||
	       S_ISREG(status.stx_mode);
}

void waits_end_read(uint64_t began, int fd, ssize_t count)
{
	if (count > 0 && has_slept(began, count) && is_regular(fd))
		host_waited();
}
