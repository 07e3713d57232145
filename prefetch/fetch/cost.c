#include "prefetch/fetch/cost.h"

#include "prefetch/base/sys.h"

#include <sys/param.h>
#include <sys/resource.h>

static struct cost count(void)
{
	struct rusage usage = { 0 };

	sys(SYS_getrusage, RUSAGE_THREAD, &usage);
	return (struct cost){ 0, usage.ru_nvcsw, usage.ru_nivcsw, usage.ru_inblock };
}

struct cost cost_so_far(void)
{
	uint64_t now = sys_clock(CLOCK_MONOTONIC);
	struct cost total = count();

	total.time = now;
	return total;
}

struct cost cost_since(struct cost before)
{
	struct cost after = count();
	uint64_t sleeps = after.sleeps - before.sleeps;

	/* A tracer puts every call to sleep: once between two counts, and twice around a call. */
	if (sleeps) {
		uint64_t traced = 2 * (count().sleeps - after.sleeps);

		sleeps -= MIN(sleeps, traced);
	}
	return (struct cost){ sys_clock(CLOCK_MONOTONIC) - before.time, sleeps,
		              after.preemptions - before.preemptions, after.blocks - before.blocks };
}
