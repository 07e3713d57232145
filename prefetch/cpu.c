/* Hardened services are killed for setting an affinity, so under any seccomp filter none of this is tried. */
#include "prefetch/cpu.h"

#include "prefetch/sys.h"

#include <sched.h>
#include <sys/prctl.h>

int cpu_current(void)
{
	int cpu = NO_CPU;

	if (sys(SYS_prctl, PR_GET_SECCOMP) == 0)
		sys(SYS_getcpu, &cpu);
	return cpu;
}

void cpu_leave(int cpu)
{
	cpu_set_t allowed = { 0 };

	if (cpu == NO_CPU || cpu_current() != cpu ||
	    sys(SYS_sched_getaffinity, 0, sizeof allowed, &allowed) < 0)
		return;
	cpu_set_t others = allowed;
	CPU_CLR(cpu, &others);
	if (sys(SYS_sched_setaffinity, 0, sizeof others, &others) == 0)
		sys(SYS_sched_setaffinity, 0, sizeof allowed, &allowed);
}
