#include "preload/syscalls.h"

#include "preload/descriptors.h"
#include "preload/folders.h"
#include "preload/host.h"
#include "preload/paths.h"
#include "preload/programs.h"

#include <sched.h>

#ifndef SYS_clone3
#define SYS_clone3 435
#endif

#define PATH(index) ((const char *)a[index])

bool syscall_starts_task(long number)
{
#ifdef SYS_fork
	if (number == SYS_fork)
		return true;
#endif
	return number == SYS_clone || number == SYS_clone3;
}

bool syscall_looks_up(long number)
{
	return number == SYS_statx || number == SYS_newfstatat || number == SYS_faccessat ||
	       number == SYS_faccessat2 || number == SYS_readlinkat;
}

void before_syscall(long number, const long *a, struct precaution *ret)
{
	switch (number) {
	case SYS_setuid:
	case SYS_setfsuid:
		return guard_ids(USER_IDS, a[0], a[0], a[0]);
	case SYS_setgid:
	case SYS_setfsgid:
		return guard_ids(GROUP_IDS, a[0], a[0], a[0]);
	case SYS_setreuid:
	case SYS_setregid:
		return guard_ids(number == SYS_setreuid ? USER_IDS : GROUP_IDS, a[0], a[1], a[1]);
	case SYS_setresuid:
	case SYS_setresgid:
		return guard_ids(number == SYS_setresuid ? USER_IDS : GROUP_IDS, a[0], a[1], a[2]);
	case SYS_setgroups:
	case SYS_capset:
		return guard_change(NOTICE_CHANGED_USER);
	case SYS_unshare:
		return guard_unshare((int)a[0]);
	case SYS_setns:
		return guard_change(NOTICE_CHANGED_VIEW);
	case SYS_chroot:
	case SYS_pivot_root:
		return host_retreat(NOTICE_CHANGED_VIEW, LOWER_TRUST);
	case SYS_umount2:
		return host_retreat(NOTICE_CHANGED_VIEW, 0);
	case SYS_landlock_restrict_self:
		return guard_change(NOTICE_SANDBOXED);
	case SYS_mlockall:
		return guard_memory_lock();
	case SYS_seccomp:
		return guard_seccomp((unsigned)a[0], (unsigned)a[1], (const void *)a[2], ret);
	case SYS_prctl:
		return guard_prctl((int)a[0], a + 1, ret);
	case SYS_ptrace:
		return guard_ptrace((int)a[0]);
	case SYS_fcntl:
		if ((int)a[1] == F_SETLEASE)
			host_retreat(NOTICE_TOOK_LEASE, 0);
		return;
	case SYS_exit: /* if the main thread ended alone, one of ours would decide the exit status */
		if (LOAD(host_is_active) && sys(SYS_gettid) == sys(SYS_getpid))
			host_retreat(NOTICE_MAIN_THREAD_ENDED, 0);
		return;
	case SYS_exit_group:
		return host_end(ENDED_BY_EXIT);
	case SYS_execve:
		return note_exec(AT_FDCWD, PATH(0), (char *const *)a[1], false);
	case SYS_execveat:
		return note_exec((int)a[0], PATH(1), (char *const *)a[2], false);
	case SYS_close:
		return forget_descriptors(a[0], a[0]);
	case SYS_close_range:
		return forget_descriptors(a[0], a[1]);
	default:
		return;
	}
}

static void after_clone(uint64_t flags, long result)
{
	if (result == 0 && !(flags & CLONE_VM))
		host_forked();
}

static void after_stat(int at, const char *path, long number, const long *a, long result)
{
	note_lookup(at, path, result == 0);
	if (result == 0 && guard_thread_count(path))
		sys(number, a[0], a[1], a[2], a[3], a[4]);
}

void after_syscall(long number, const long *a, const struct precaution *precaution, long result)
{
	switch (number) {
#ifdef SYS_open /* aarch64 has only the *at calls */
	case SYS_open:
		return note_open(AT_FDCWD, PATH(0), (int)a[1], (int)result);
	case SYS_stat:
	case SYS_lstat:
		return after_stat(AT_FDCWD, PATH(0), number, a, result);
	case SYS_access:
		return note_lookup(AT_FDCWD, PATH(0), result == 0);
	case SYS_readlink:
		return note_readlink(AT_FDCWD, PATH(0), a[2], result);
	case SYS_rename:
	case SYS_link:
		return note_named(AT_FDCWD, PATH(1), result == 0);
	case SYS_dup2:
		return copy_descriptor((int)a[0], (int)result);
	case SYS_fork:
		return after_clone(0, result);
#endif
	case SYS_clone:
		return after_clone(a[0], result);
	case SYS_clone3:
		return after_clone(result == 0 ? *(const uint64_t *)a[0] : 0, result);
	case SYS_seccomp:
	case SYS_prctl:
		return guard_settle(precaution, result);
	case SYS_setrlimit:
		return guard_limit((int)a[0], result == 0 ? (const void *)a[1] : NULL);
	case SYS_prlimit64:
		return guard_limit((int)a[1], result == 0 ? (const void *)a[2] : NULL);
	case SYS_openat:
		return note_open((int)a[0], PATH(1), (int)a[2], (int)result);
	case SYS_openat2:
		return note_open((int)a[0], PATH(1), result >= 0 ? (int)*(const uint64_t *)a[2] : 0,
		                 (int)result);
	case SYS_statx:
	case SYS_newfstatat:
		return after_stat((int)a[0], PATH(1), number, a, result);
	case SYS_faccessat:
	case SYS_faccessat2:
		return note_lookup((int)a[0], PATH(1), result == 0);
	case SYS_readlinkat:
		return note_readlink((int)a[0], PATH(1), a[3], result);
	case SYS_renameat:
	case SYS_renameat2:
	case SYS_linkat:
		return note_named((int)a[2], PATH(3), result == 0);
	case SYS_getdents64:
		if (result > 0)
			note_listing((int)a[0], ".", true, -1);
		return;
	case SYS_read:
		return note_read((int)a[0], -1, result);
	case SYS_pread64:
	case SYS_preadv:
		return note_read((int)a[0], a[3], result);
	case SYS_dup:
	case SYS_dup3:
		return copy_descriptor((int)a[0], (int)result);
	case SYS_chdir:
	case SYS_fchdir:
		return forget_folder();
	default:
		return;
	}
}
