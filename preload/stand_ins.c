/*
 * These are the host's own calls. So they set errno, and are not among those that filter.c judges.
 */
#include "preload/stand_ins.h"

#include "prefetch/base/sys.h"
#include "preload/symbols.h"

#include <limits.h>
#include <linux/futex.h>
#include <sched.h>
#include <signal.h>
#include <sys/param.h>
#include <sys/prctl.h>

/* The layout of struct stat that __xstat and its kin are asked for. */
#ifdef __x86_64__
enum { STAT_VERSION = 1 };
#else
enum { STAT_VERSION = 0 };
#endif

/* All of these take integers and pointers alone, which a variadic call passes in the same way. */
#define NEXT(name) ((long (*)(long, ...))symbols_find_next(#name, CURRENT_VERSION))

static int own_stat(const char *path, void *status)
{
	return (int)NEXT(__xstat)(STAT_VERSION, path, status);
}

static int own_lstat(const char *path, void *status)
{
	return (int)NEXT(__lxstat)(STAT_VERSION, path, status);
}

static int own_fstatat(int at, const char *path, void *status, int flags)
{
	return (int)NEXT(__fxstatat)(STAT_VERSION, at, path, status, flags);
}

#define BY_NUMBER(name)                                                                                      \
	static long own_##name(long a, long b, long c, long d, long e, long f)                               \
	{                                                                                                    \
		return NEXT(syscall)(SYS_##name, a, b, c, d, e, f);                                          \
	}
BY_NUMBER(close_range)
BY_NUMBER(copy_file_range)
BY_NUMBER(execveat)
BY_NUMBER(renameat2)
BY_NUMBER(statx)

static ssize_t own_getdents64(int fd, void *entries, size_t size)
{
	return NEXT(syscall)(__NR_getdents64, fd, entries, MIN(size, (size_t)INT_MAX));
}

static ssize_t own_preadv2(long fd, void *parts, long count, off_t offset, long flags)
{
	return NEXT(syscall)(__NR_preadv2, fd, parts, count, offset, 0L, flags);
}

/* A fork without handlers. libc caches the thread's id and lists its robust mutexes; the kernel knows where.
 */
static pid_t own_fork(void)
{
	struct robust_list_head *mutexes = NULL;
	pid_t *cached_id = NULL;
	size_t size = 0;

	if (sys(__NR_prctl, PR_GET_TID_ADDRESS, &cached_id) < 0)
		return (pid_t)NEXT(fork)(0);
	sys(__NR_get_robust_list, 0, &mutexes, &size);

	long flags = SIGCHLD | (cached_id ? CLONE_CHILD_SETTID | CLONE_CHILD_CLEARTID : 0);
	/* x86-64 takes the address fourth and aarch64 fifth. The other is ignored without CLONE_SETTLS. */
	pid_t child = (pid_t)NEXT(syscall)(__NR_clone, flags, NULL, NULL, cached_id, cached_id);
	if (child == 0 && mutexes) {
		mutexes->list.next = &mutexes->list;
		sys(__NR_set_robust_list, mutexes, size);
	}
	return child;
}

void *stand_in_for(enum real_function function)
{
	switch (function) {
	case REAL_stat:
	case REAL_stat64:
		return own_stat;
	case REAL_lstat:
	case REAL_lstat64:
		return own_lstat;
	case REAL_fstatat:
	case REAL_fstatat64:
		return own_fstatat;
	case REAL_statx:
		return own_statx;
	case REAL_close_range:
		return own_close_range;
	case REAL_copy_file_range:
		return own_copy_file_range;
	case REAL_execveat:
		return own_execveat;
	case REAL_renameat2:
		return own_renameat2;
	case REAL_getdents64:
		return own_getdents64;
	case REAL_preadv2:
	case REAL_preadv64v2:
		return own_preadv2;
	case REAL_fcntl64:
		return NEXT(fcntl);
	case REAL__Fork:
		return own_fork;
	default:
		return NULL;
	}
}
