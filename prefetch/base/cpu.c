/*
 * Hardened services are killed for setting an affinity, so under any seccomp filter it is not tried. Asking
 * for the filter or the core by a system call could be punished too, so both come from /proc.
 */
#include "prefetch/base/cpu.h"

#include "prefetch/base/sys.h"
#include "prefetch/base/text.h"

#include <sched.h>
#include <string.h>

enum { FIELDS_FROM_NAME_TO_CORE = 37 };

static bool find_unfiltered(void *unfiltered, char *line)
{
	const char *mode = text_after(line, "Seccomp:\t");

	if (mode)
		*(bool *)unfiltered = *mode == '0';
	return !mode;
}

static bool exclude_core(void *cores, char *line)
{
	const char *field = strrchr(line, ')');

	for (int i = 0; field && i < FIELDS_FROM_NAME_TO_CORE; i++)
		field = strchr(field + 1, ' ');
	if (field) {
		field++;
		CPU_CLR(text_take_number(&field, 10), (cpu_set_t *)cores);
	}
	return true;
}

void cpu_leave_main_thread(void)
{
	cpu_set_t allowed = { 0 };
	bool unfiltered = false;

	sys_each_line("/proc/thread-self/status", find_unfiltered, &unfiltered);
	if (!unfiltered || sys(SYS_sched_getaffinity, 0, sizeof allowed, &allowed) < 0)
		return;
	cpu_set_t others = allowed;
	sys_each_line("/proc/self/stat", exclude_core, &others);
	if (sys(SYS_sched_setaffinity, 0, sizeof others, &others) == 0)
		sys(SYS_sched_setaffinity, 0, sizeof allowed, &allowed);
}
