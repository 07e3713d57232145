#include "preload/guards.h"

#include "prefetch/base/text.h"
#include "preload/filter.h"
#include "preload/folders.h"
#include "preload/host.h"
#include "preload/keep_out.h"

#include <linux/seccomp.h>
#include <sched.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>

/* Under these, our address space or threads could be what the host then lacks. */
enum { LEAST_ADDRESS_SPACE = 1 << 30, LEAST_PROCESSES = 512 };

/* Newer than the oldest headers that we build with. */
enum { SET_SYSCALL_USER_DISPATCH = 59, FILTER_WITH_LISTENER = 1 << 3 };

/* Their versions of mem* and str* keep state for each thread, and would not know ours. */
extern void __tsan_init(void) __attribute__((weak, visibility("default")));
extern void __msan_init(void) __attribute__((weak, visibility("default")));

static bool is_tight(int resource, rlim_t limit)
{
	if (resource == RLIMIT_AS || resource == RLIMIT_DATA)
		return limit < LEAST_ADDRESS_SPACE;
	return resource == RLIMIT_NPROC && limit < LEAST_PROCESSES;
}

static bool finds_tight(int resource)
{
	struct rlimit limit = { 0 }; /* if it cannot be read */

	sys(SYS_prlimit64, 0, resource, NULL, &limit);
	return is_tight(resource, limit.rlim_cur);
}

/* Those insist on being alone. */
static bool marks_child_of_chromium(const char *argument)
{
	const char *type = *argument == '-' ? text_after(argument, "--type=") : NULL;

	return type && (text_after(type, "zygote") || text_after(type, "renderer") ||
	                text_after(type, "gpu-process") || text_after(type, "utility"));
}

bool guard_refuses_host(int argc, char **argv, char **environment)
{
	const char *preloads = text_variable(environment, "LD_PRELOAD");

	if (keep_out_is_marked())
		return true;
	for (int i = 1; i < argc && argv[i]; i++)
		if (marks_child_of_chromium(argv[i]))
			return true;
	/* Valgrind reports system calls that it does not know. */
	return getauxval(AT_SECURE) || __tsan_init || __msan_init ||
	       (preloads && strstr(preloads, "vgpreload")) || finds_tight(RLIMIT_AS) ||
	       finds_tight(RLIMIT_DATA) || finds_tight(RLIMIT_NPROC);
}

void guard_change(enum notice why)
{
	host_retreat(why, UNLESS_HELPED | LOWER_TRUST);
}

void guard_unshare(int flags)
{
	bool enters_namespace = flags & ~(CLONE_FILES | CLONE_FS | CLONE_SYSVSEM | CLONE_THREAD | CLONE_VM);

	host_retreat(NOTICE_CHANGED_VIEW, UNLESS_HELPED | (enters_namespace ? LOWER_TRUST : 0));
}

/* Under the helper it goes on recording, for which it needs to know its folder while it may still ask. */
static void guard_sandbox(enum retreat_flags flags)
{
	struct recorder *recorder = LOAD(host_recording);

	if (recorder && !LOAD(recorder->finished))
		current_folder(recorder);
	host_retreat(NOTICE_SANDBOXED, UNLESS_HELPED | LOWER_TRUST | FORBID_CALLS | flags);
}

/* Many programs "drop" privileges that they never had. */
void guard_ids(enum id_kind kind, id_t a, id_t b, id_t c)
{
	id_t real = 0, effective = 1, saved = 2, wanted[] = { a, b, c };

	if (LOAD(host_is_active))
		sys(kind == USER_IDS ? SYS_getresuid : SYS_getresgid, &real, &effective, &saved);
	for (size_t i = 0; i < 3; i++)
		if (real != effective || real != saved || (wanted[i] != real && wanted[i] != (id_t)-1))
			return guard_change(NOTICE_CHANGED_USER);
}

void guard_seccomp(unsigned operation, unsigned flags, const void *program, struct precaution *ret)
{
	/* Firefox and libseccomp find out what the kernel has by calls that can only fail. */
	if (operation == SECCOMP_SET_MODE_STRICT ? flags : operation != SECCOMP_SET_MODE_FILTER || !program)
		return;
	if (operation == SECCOMP_SET_MODE_STRICT || keep_out_is_marked())
		return guard_sandbox(EVEN_IN_VFORK);

	enum filter_verdict verdict = filter_judge(program);
	if (verdict == FILTER_HARMLESS)
		return guard_sandbox(0);
	guard_sandbox(EVEN_IN_VFORK);
	ret->marked = true;
	ret->unmarked = keep_out_mark();
	ret->muted = verdict == FILTER_MUTING && keep_out_set_blind(true);
	ret->positive_is_failure = !(flags & FILTER_WITH_LISTENER);
}

void guard_settle(const struct precaution *precaution, long result)
{
	if (!precaution->marked || !result || (result > 0 && !precaution->positive_is_failure))
		return;
	keep_out_unmark(&precaution->unmarked);
	if (precaution->muted)
		keep_out_set_blind(false);
}

void guard_prctl(int option, const long *arguments, struct precaution *ret)
{
	if (option == PR_SET_SECCOMP)
		guard_seccomp(arguments[0] == SECCOMP_MODE_FILTER ? SECCOMP_SET_MODE_FILTER
		                                                  : SECCOMP_SET_MODE_STRICT,
		              0, (const void *)arguments[1], ret);
	/* The first also heralds sandboxes that are then entered by inline assembly. */
	else if (option == PR_SET_NO_NEW_PRIVS || option == SET_SYSCALL_USER_DISPATCH || option == PR_SET_TSC)
		guard_sandbox(0);
	else if (option == PR_CAPBSET_DROP || option == PR_SET_SECUREBITS)
		guard_change(NOTICE_CHANGED_USER);
	else if (option == PR_SET_DUMPABLE && !arguments[0])
		host_will_hide();
}

void guard_memory_lock(void)
{
	if (!keep_out_is_marked())
		host_retreat(NOTICE_LIMITED_MEMORY, FREE_ADDRESSES);
}

void guard_limit(int resource, const struct rlimit *limit)
{
	if (limit && resource == RLIMIT_LOCKS)
		keep_out_mark_again();
	if (limit && is_tight(resource, limit->rlim_cur) && !keep_out_is_marked())
		host_retreat(NOTICE_LIMITED_MEMORY, FREE_ADDRESSES);
}

/* A debugger would announce our threads. */
void guard_ptrace(int request)
{
	if (request == PTRACE_TRACEME && LOAD(host_is_active))
		keep_out_mark();
}

static bool is_own_thread_folder(const char *path)
{
	if (!path_is_in_proc(path) && !(path && *path == 's' && text_after(path, "self/")))
		return false;
	const char *task = strstr(path, "/task"), *digits = text_after(path, "/proc/");
	if (!task || task[5 + (task[5] == '/')] || !LOAD(host_is_active))
		return false;

	long pid = digits ? (long)text_take_number(&digits, 10) : 0;
	return !pid || pid == sys(SYS_getpid);
}

/* The link count of /proc/self/task is how sandboxes make sure that they are alone. */
bool guard_thread_count(const char *path)
{
	if (!is_own_thread_folder(path))
		return false;
	guard_sandbox(0);
	return true;
}

void guard_opened_in_proc(const char *path, bool for_writing)
{
	/*
	 * Python reads the first after a fork, and warns if it shows a second thread. Whoever lists its
	 * threads may signal each, and wait for an answer.
	 */
	if (!strcmp(path, "/proc/self/stat") || is_own_thread_folder(path))
		host_pause();
	/* SELinux and AppArmor change the label of one thread, or of a process that has no other. */
	else if (for_writing && strstr(path, "/attr/"))
		guard_change(NOTICE_SANDBOXED);
}
