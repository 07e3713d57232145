/*
 * The kernel, without libc in between.
 *
 * This folder runs on threads that libc does not know of (see preload/thread.c), and in signal handlers. So
 * it makes its own system calls, which return a negative errno, touch no thread-local state, are no
 * cancellation points and pass through no other preloaded library. Of libc it uses only mem* and str*.
 */
#pragma once

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>

/* Times are in microseconds. */
enum { MILLISECOND = 1000, SECOND = 1000 * MILLISECOND };

static inline long sys_call6(long number, long a, long b, long c, long d, long e, long f)
{
#if defined(__x86_64__)
	register long r10 __asm__("r10") = d, r8 __asm__("r8") = e, r9 __asm__("r9") = f;

	__asm__ volatile("syscall"
	                 : "+a"(number)
	                 : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
	                 : "rcx", "r11", "memory");
	return number;
#elif defined(__aarch64__)
	register long x8 __asm__("x8") = number, x0 __asm__("x0") = a, x1 __asm__("x1") = b;
	register long x2 __asm__("x2") = c, x3 __asm__("x3") = d, x4 __asm__("x4") = e, x5 __asm__("x5") = f;

	__asm__ volatile("svc 0"
	                 : "+r"(x0)
	                 : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5)
	                 : "memory");
	return x0;
#else
#error "fprefetch supports x86-64 and aarch64"
#endif
}

/* ThreadSanitizer cannot see that the kernel orders an unmapping before the next use of those addresses. */
#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#include <unistd.h>

static inline long sys_call6_in_order(long number, long a, long b, long c, long d, long e, long f)
{
	if (number == SYS_munmap || number == SYS_mremap)
		__tsan_release(&environ);
	long result = sys_call6(number, a, b, c, d, e, f);
	if (number == SYS_mmap || number == SYS_mremap)
		__tsan_acquire(&environ);
	return result;
}
#define sys_call6 sys_call6_in_order
#endif

#define SYS_PADDED(number, a, b, c, d, e, f, ...)                                                            \
	sys_call6(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))
#define sys(...) SYS_PADDED(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)

/* Newer than the oldest headers that we build with. The numbers are the same on every architecture. */
#ifndef SYS_close_range
#define SYS_close_range 436
#endif
#ifndef SYS_openat2
#define SYS_openat2 437
#endif
#ifndef SYS_faccessat2
#define SYS_faccessat2 439
#endif
#ifndef SYS_landlock_restrict_self
#define SYS_landlock_restrict_self 446
#endif

#define LOAD(place) __atomic_load_n(&(place), __ATOMIC_SEQ_CST)
#define STORE(place, value) __atomic_store_n(&(place), value, __ATOMIC_SEQ_CST)
#define PEEK(place) __atomic_load_n(&(place), __ATOMIC_RELAXED)
#define POKE(place, value) __atomic_store_n(&(place), value, __ATOMIC_RELAXED)
#define ADD(place, value) __atomic_add_fetch(&(place), value, __ATOMIC_SEQ_CST)
#define EXCHANGE(place, value) __atomic_exchange_n(&(place), value, __ATOMIC_SEQ_CST)
#define COMPARE_EXCHANGE(place, expected_address, value)                                                     \
	__atomic_compare_exchange_n(&(place), expected_address, value, false, __ATOMIC_SEQ_CST,              \
	                            __ATOMIC_SEQ_CST)

static inline int sys_open(int folder, const char *path, int flags)
{
	return (int)sys(SYS_openat, folder, path, flags | O_CLOEXEC | O_NOCTTY, 0600);
}

static inline void sys_close(const int *fd)
{
	if (*fd >= 0)
		sys(SYS_close, *fd);
}

/* For a large static buffer. The linker puts these last, so that all the small statics share a page or two.
 */
#define SELDOM_TOUCHED __attribute__((section(".bss.zz_large")))

#define AUTO_CLOSE __attribute__((cleanup(sys_close), unused))

/* An empty path means `folder` itself. */
static inline int sys_stat(int folder, const char *path, struct stat *ret)
{
	*ret = (struct stat){ 0 };
	return (int)sys(SYS_newfstatat, folder, path, ret, AT_NO_AUTOMOUNT | AT_EMPTY_PATH);
}

uint64_t sys_clock(clockid_t clock);
void sys_sleep(uint64_t duration);
struct timespec to_timespec(uint64_t time);

/* Zeroed memory, MAP_PRIVATE or MAP_SHARED; NULL on failure. */
void *sys_map(size_t size, int sharing);

/* Gives -EAGAIN where a lookup would go beyond the kernel's caches, and another error before Linux 5.12. */
int sys_open_cached(int folder, const char *path, int flags);

/* Opens `path` only if it is a regular file: opening a FIFO or a device acts on the outside world. */
int sys_open_regular(int folder, const char *path, int flags, struct stat *ret_status);

enum { FD_PATH_SIZE = 40 };

/* Where /proc lists the calling thread's descriptors, and the main thread's. */
#define OWN_DESCRIPTORS "/proc/thread-self/fd/"
#define HOST_DESCRIPTORS "/proc/self/fd/"

/* The link for a descriptor in one of those. Returns `ret`. */
const char *sys_fd_path_in(const char *folder, int fd, char ret[FD_PATH_SIZE]);

static inline const char *sys_fd_path(int fd, char ret[FD_PATH_SIZE])
{
	return sys_fd_path_in(OWN_DESCRIPTORS, fd, ret);
}

/* Opens the file behind an O_PATH descriptor of this thread. */
int sys_reopen(int fd, int flags);

/* These terminate what they return, and fail if it does not fit. */
int sys_read_link(const char *path, char *ret, size_t size);
int sys_real_path(const char *path, char *ret, size_t size);

int sys_write_all(int fd, const void *data, size_t size);

/* Call `visit` until it returns false. Lines lose their newline; over-long ones are skipped. */
int sys_each_line(const char *path, bool (*visit)(void *context, char *line), void *context);
int sys_each_line_in(int fd, bool (*visit)(void *context, char *line), void *context);
int sys_each_entry(int folder, bool (*visit)(void *context, const char *name), void *context);
int sys_each_descriptor(const char *folder, bool (*visit)(void *context, int fd), void *context);

/* The number after `key` on the first line that starts so, in the file whose path is `folder` + `file`. */
uint64_t sys_read_number(const char *folder, const char *file, const char *key, uint64_t fallback);

/* Needs no close_range. `kept` may be -1. */
int sys_close_all_but(int kept);

/* Takes an advisory lock if it can be had soon. Callers must be correct without it. */
void sys_try_flock(int fd);

/* Changes when this thread sleeps or reads from a disk. A call on a file that changes it missed the cache. */
long sys_miss_count(bool or_preempted);

/* Whether the one system call made since sys_miss_count(false) gave `before` missed the cache. */
bool sys_call_missed(long before);

/* Whether this process has had to wait for storage. */
bool sys_process_missed(void);

/* These work between processes too. */
void futex_wait(const uint32_t *word, uint32_t value, uint64_t timeout);
void futex_wake(const uint32_t *word);

/* pthread's mutex skips its atomics while libc believes that there is one thread. */
struct lock {
	uint32_t state;
};

void lock_acquire(struct lock *lock);
void lock_release(struct lock *lock);
