#include "preload/guards.h"

#include "prefetch/text.h"
#include "preload/host.h"

#include <linux/seccomp.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/resource.h>

/*
 * A filter or a debugger outlives exec, and the next program must know of it before its first system call,
 * without a change to its environment. Linux has ignored RLIMIT_LOCKS since 2.4 but still hands it down, and
 * the loader itself reads limits, so a filter that lets a program start lets it read this one.
 */
enum { KEEP_OUT_MARK = 0x66707265 };

/* Under these, our address space or threads could be what the host then lacks. */
enum { LEAST_ADDRESS_SPACE = 1 << 30, LEAST_PROCESSES = 512, SMALLEST_PAGE = 4096 };

/* Their versions of mem* and str* keep state for each thread, and would not know ours. */
extern void __tsan_init(void) __attribute__((weak, visibility("default")));
extern void __msan_init(void) __attribute__((weak, visibility("default")));

static struct rlimit get_limit(int resource)
{
	struct rlimit limit = { RLIM_INFINITY, RLIM_INFINITY };

	sys(SYS_prlimit64, 0, resource, NULL, &limit);
	return limit;
}

static void keep_descendants_out(void)
{
	struct rlimit limit = get_limit(RLIMIT_LOCKS);

	limit.rlim_cur = KEEP_OUT_MARK;
	sys(SYS_prlimit64, 0, RLIMIT_LOCKS, &limit, NULL);
}

bool guard_refuses_host(int argc, char **argv, char **environment)
{
	const char *preloads = text_variable(environment, "LD_PRELOAD");

	/* Chromium's children insist on being alone. */
	for (int i = 1; i < argc && argv[i]; i++)
		if (text_after(argv[i], "--type=zygote") || text_after(argv[i], "--type=renderer") ||
		    text_after(argv[i], "--type=gpu-process") || text_after(argv[i], "--type=utility"))
			return true;
	/* Valgrind reports system calls that it does not know. */
	return getauxval(AT_SECURE) || __tsan_init || __msan_init ||
	       (preloads && strstr(preloads, "vgpreload")) ||
	       get_limit(RLIMIT_LOCKS).rlim_cur == KEEP_OUT_MARK ||
	       get_limit(RLIMIT_AS).rlim_cur < LEAST_ADDRESS_SPACE ||
	       get_limit(RLIMIT_DATA).rlim_cur < LEAST_ADDRESS_SPACE ||
	       get_limit(RLIMIT_NPROC).rlim_cur < LEAST_PROCESSES;
}

/* Many programs "drop" privileges that they never had. */
void guard_ids(enum id_kind kind, id_t a, id_t b, id_t c)
{
	id_t real = 0, effective = 1, saved = 2, wanted[] = { a, b, c };

	if (!host_is_active())
		return;
	sys(kind == USER_IDS ? SYS_getresuid : SYS_getresgid, &real, &effective, &saved);
	for (size_t i = 0; i < 3; i++)
		if (real != effective || real != saved || (wanted[i] != real && wanted[i] != (id_t)-1))
			host_retreat();
}

void guard_seccomp(long operation, const void *program)
{
	if (operation != SECCOMP_SET_MODE_STRICT && operation != SECCOMP_SET_MODE_FILTER)
		return;
	host_retreat();
	/* libseccomp probes with no program. A second filter finds the mark set, and may forbid setting it.
	 */
	static bool marked;
	if (operation == SECCOMP_SET_MODE_FILTER && program && !EXCHANGE(marked, true))
		keep_descendants_out();
}

void guard_prctl(int option, const long *arguments)
{
	if (option == PR_SET_SECCOMP)
		guard_seccomp(arguments[0] == SECCOMP_MODE_FILTER ? SECCOMP_SET_MODE_FILTER
		                                                  : SECCOMP_SET_MODE_STRICT,
		              (const void *)arguments[1]);
	/* The first also heralds sandboxes that are then entered by inline assembly. */
	else if (option == PR_SET_NO_NEW_PRIVS || option == PR_CAPBSET_DROP || option == PR_SET_SECUREBITS)
		host_retreat();
}

/* A debugger would announce our threads. */
void guard_ptrace(int request)
{
	if (request == PTRACE_TRACEME && host_is_active())
		keep_descendants_out();
}

/* The link count of /proc/self/task is how sandboxes make sure that they are alone. */
bool guard_thread_count(const char *path)
{
	if (!path || (!text_after(path, "/proc/") && !text_after(path, "self/")) || !host_is_active())
		return false;
	const char *task = strstr(path, "/task");
	if (!task || task[5 + (task[5] == '/')])
		return false;
	host_retreat();
	return true;
}

/* The kernel copies the set in before it rejects the nonsense about what to do with it. */
bool is_readable(const void *address, uintptr_t *known_page)
{
	uintptr_t page = (uintptr_t)address & ~(uintptr_t)(SMALLEST_PAGE - 1);

	if (!page ||
	    (page != *known_page && sys(SYS_rt_sigprocmask, -1, page, NULL, sizeof(uint64_t)) != -EINVAL))
		return false;
	*known_page = page;
	return true;
}
