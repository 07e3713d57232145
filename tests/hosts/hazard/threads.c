/* What one more thread in the process would break, or escape. */
#include "tests/hosts/hazard/scenario.h"

#include <dirent.h>
#include <fenv.h>
#include <grp.h>
#include <linux/capability.h>
#include <pthread.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/time.h>

extern char __libc_single_threaded __attribute__((weak));
int capset(void *header, void *data); /* libc has it, and no header */

SCENARIO(blocked_signal_waits_for_the_host)
{
	sigset_t all;

	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, NULL);
	do {
		EXPECT(!kill(getpid(), SIGTERM));
		usleep(1000);
		EXPECT(sigtimedwait(&all, NULL, &(struct timespec){ 0 }) == SIGTERM);
	} while (prefetch_goes_on());
}

SCENARIO(signals_timers_and_children_are_untouched)
{
	struct itimerval timer;
	struct sigaction action;
	sigset_t mask, pending;

	touch_files();
	EXPECT(!sigprocmask(SIG_BLOCK, NULL, &mask) && !sigpending(&pending));
	for (int number = 1; number < NSIG; number++)
		if (!sigaction(number, NULL, &action))
			printf("%d: %d %d %d\n", number, action.sa_handler == SIG_DFL,
			       sigismember(&mask, number), sigismember(&pending, number));
	for (int which = ITIMER_REAL; which <= ITIMER_PROF; which++)
		EXPECT(!getitimer(which, &timer) && !timerisset(&timer.it_value));
	EXPECT(waitpid(-1, NULL, __WALL | WNOHANG) < 0 && errno == ECHILD);
}

SCENARIO(cores_are_still_the_hosts_to_choose)
{
	cpu_set_t cores;

	do {
		EXPECT(!sched_getaffinity(0, sizeof cores, &cores));
	} while (prefetch_goes_on());
	SHOW(CPU_COUNT(&cores));
}

static void trap_float_exceptions(void)
{
	feenableexcept(FE_ALL_EXCEPT);
}

PREPARED_SCENARIO(floating_point_traps_do_not_fire, trap_float_exceptions)
{
	/* The first ends the library's threads, and the second has them started anew from this one. */
	EXPECT(open("/proc/self/stat", O_RDONLY) >= 0);
	touch_files();
	await_prefetch(crowd_open(CROWD_SIZE - 1, O_RDONLY));
	SHOW(fetestexcept(FE_ALL_EXCEPT));
	SHOW(fegetexcept());
#ifdef __x86_64__
	SHOW(__builtin_ia32_stmxcsr()); /* libc asks only the x87 unit for its traps */
#endif
}

SCENARIO(libc_stays_single_threaded)
{
	NEED(&__libc_single_threaded);
	EXPECT(__libc_single_threaded);
}

/* In the middle of a setenv, `environ` points to freed memory. Here that moment lasts. */
SCENARIO(environment_may_change)
{
	environ = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	await_prefetch(crowd_open(CROWD_SIZE - 1, O_RDONLY));
	clearenv();
	touch_files();
	SHOW(execlp("no-such-program", "name", NULL));
}

SCENARIO(user_namespace_is_entered)
{
	NEED(!unshare(CLONE_NEWUSER));
}

SCENARIO(user_namespace_is_entered_by_number)
{
	NEED(!syscall(SYS_unshare, CLONE_NEWUSER));
}

/* A thread that has ended stays in its group until its tracer lets it go. */
static _Noreturn void delay_end_of_threads(pid_t host, int ready)
{
	char path[32];
	siginfo_t ended;

	snprintf(path, sizeof path, "/proc/%d/task", host);
	DIR *tasks = opendir(path);
	EXPECT(tasks);
	for (const struct dirent *entry; (entry = readdir(tasks));) {
		long thread = strtol(entry->d_name, NULL, 10);

		if (thread && thread != host)
			ptrace(PTRACE_SEIZE, thread, NULL, NULL);
	}
	close(ready);
	if (!waitid(P_ALL, 0, &ended, WEXITED | WNOWAIT | __WALL))
		usleep(50 * MILLISECOND);
	_exit(0);
}

SCENARIO(user_namespace_is_entered_though_threads_end_slowly)
{
	pid_t host = getpid();
	int ready[2];

	EXPECT(!pipe(ready));
	if (thread_count() > 1) /* or it would take this leave from the helper */
		prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
	pid_t tracer = fork();
	if (!tracer)
		delay_end_of_threads(host, ready[1]);
	EXPECT(!close(ready[1]) && read(ready[0], &(char){ 0 }, 1) == 0);
	NEED(!unshare(CLONE_NEWUSER));
	EXPECT(reap(tracer) == 0);
}

SCENARIO(mount_namespace_is_joined)
{
	NEED(!setns(open("/proc/self/ns/mnt", O_RDONLY), CLONE_NEWNS));
}

SCENARIO(mount_namespace_is_joined_by_number)
{
	NEED(!syscall(SYS_setns, open("/proc/self/ns/mnt", O_RDONLY), CLONE_NEWNS));
}

SCENARIO(stat_counts_one_thread)
{
	struct stat status;

	EXPECT(!fstatat(open("/proc", O_PATH), "self/task/", &status, 0) && status.st_nlink == 3);
}

SCENARIO(stat_by_number_counts_one_thread)
{
	struct stat status;

	EXPECT(!syscall(SYS_newfstatat, AT_FDCWD, "/proc/self/task", &status, 0) && status.st_nlink == 3);
}

SCENARIO(listing_shows_one_thread)
{
	DIR *tasks = opendir("/proc/self/task");
	int entries = 0;

	EXPECT(tasks);
	while (readdir(tasks))
		entries++;
	EXPECT(entries == 3);
}

/* As Python does, to decide whether to warn. */
SCENARIO(one_thread_is_counted_after_fork)
{
	char line[1024];
	pid_t child = fork();

	if (!child)
		_exit(0);
	FILE *status = fopen("/proc/self/stat", "r");
	EXPECT(status && fgets(line, sizeof line, status));
	const char *field = strrchr(line, ')');
	for (int skipped = 2; field && skipped < 20; skipped++)
		field = strchr(field + 1, ' ');
	EXPECT(field && !strncmp(field, " 1 ", 3) && reap(child) == 0);
}

/* The host's thread would keep its capabilities and any other lose them, for which libc aborts. */
SCENARIO(privileges_are_dropped_step_by_step)
{
	struct __user_cap_header_struct header = { _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct sets[2] = { { 1 << CAP_SETGID, 1 << CAP_SETGID } };

	NEED(!getuid() && !prctl(PR_SET_KEEPCAPS, 1) && !setresuid(NOBODY, NOBODY, NOBODY));
	EXPECT(thread_count() == 1 && !syscall(SYS_capset, &header, sets));
	EXPECT(!setresgid(NOBODY, NOBODY, NOBODY) && !setgroups(0, NULL));
}

/* Whether or not the call is allowed, no thread of the library's may outlast it or start later. */
#define ALONE_AFTER(name, call)                                                                              \
	SCENARIO(name)                                                                                       \
	{                                                                                                    \
		(void)thread_count(); /* while /proc is in reach */                                          \
		SHOW(call);                                                                                  \
		EXPECT(thread_count() == 1);                                                                 \
		(void)access("/never/seen/before", F_OK);                                                    \
		EXPECT(thread_count() == 1);                                                                 \
	}
ALONE_AFTER(alone_after_setuid, setuid(getuid() + 1))
ALONE_AFTER(alone_after_setuid_by_number, syscall(SYS_setuid, getuid() + 1))
ALONE_AFTER(alone_after_setegid, setegid(getgid() + 1))
ALONE_AFTER(alone_after_setgroups, setgroups(0, NULL))
ALONE_AFTER(alone_after_capset, capset(NULL, NULL))
ALONE_AFTER(alone_after_capset_by_number, syscall(SYS_capset, NULL, NULL))
ALONE_AFTER(alone_after_dropping_a_capability, prctl(PR_CAPBSET_DROP, CAP_SYS_BOOT, 0, 0, 0))
ALONE_AFTER(alone_after_securebits, prctl(PR_SET_SECUREBITS, 0, 0, 0, 0))
ALONE_AFTER(alone_after_chroot, chroot("."))
ALONE_AFTER(alone_after_chroot_by_number, syscall(SYS_chroot, "."))
ALONE_AFTER(alone_after_pivot_root, syscall(SYS_pivot_root, "missing", "missing"))
ALONE_AFTER(alone_after_umount, umount("missing"))
ALONE_AFTER(alone_after_landlock, syscall(SYS_landlock_restrict_self, -1, 0))
ALONE_AFTER(alone_after_syscall_dispatch, prctl(59 /* PR_SET_SYSCALL_USER_DISPATCH */, 0, 0, 0, 0))
ALONE_AFTER(alone_after_no_new_privileges, prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))
ALONE_AFTER(alone_after_process_limit, setrlimit(RLIMIT_NPROC, &(struct rlimit){ 8, 8 }))
ALONE_AFTER(alone_after_data_limit_by_number,
            syscall(SYS_prlimit64, 0, RLIMIT_DATA, &(struct rlimit){ 64 << 20, 64 << 20 }, NULL))

SCENARIO(alone_before_a_change_of_label)
{
	NEED(open("/proc/self/attr/current", O_WRONLY) >= 0);
	EXPECT(thread_count() == 1);
}

SCENARIO(unchanged_ids_do_not_stop_the_fetching)
{
	EXPECT(!setuid(getuid()) && !setregid(-1, getgid()));
	await_prefetch(crowd_open(CROWD_SIZE - 1, O_RDONLY));
}

SCENARIO(lowered_address_space_is_all_the_hosts)
{
	EXPECT(!setrlimit(RLIMIT_AS, &(struct rlimit){ 64 << 20, 64 << 20 }));
	NEED(mmap(NULL, 58 << 20, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED);
}

SCENARIO(memory_is_locked_after_a_retreat)
{
	NEED(!setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){ 6 << 20, 6 << 20 }));
	EXPECT(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	NEED((getuid() || !setuid(NOBODY)) && !mlockall(MCL_CURRENT));
}

static void say_goodbye(void)
{
	puts("done");
}

SCENARIO(main_thread_exits_last)
{
	atexit(say_goodbye);
	pthread_exit(NULL);
}

static void *outlive(void *main_thread)
{
	EXPECT(!pthread_join(*(pthread_t *)main_thread, NULL));
	touch_files();
	return NULL;
}

SCENARIO(main_thread_exits_first)
{
	static pthread_t main_thread, other;

	main_thread = pthread_self();
	atexit(say_goodbye);
	EXPECT(!pthread_create(&other, NULL, outlive, &main_thread));
	pthread_exit(NULL);
}

SCENARIO(main_thread_exits_by_number)
{
	syscall(SYS_exit, 7);
}
