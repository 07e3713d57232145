#include "prefetch/fetch/budget.h"

#include "prefetch/base/cgroup.h"
#include "prefetch/base/settings.h"
#include "prefetch/base/sys.h"
#include "prefetch/model/ranges.h"

#include <sys/param.h>

enum {
	SHARE = 3,                /* the host needs the rest, and would evict what it has yet to read */
	WHEN_UNKNOWN = 256 << 20, /* bytes, without /proc/meminfo: more than most starts read */
	REFUND_WAITS = 200,       /* of a millisecond each: a few round trips of a far link */
};

/* Past memory.high the kernel throttles the group and reclaims its cache, so that is a limit too. */
static void lower_to_group(void *context, const char *folder, bool unified)
{
	uint64_t *room = context;
	uint64_t limit =
	        sys_read_number(folder, unified ? "/memory.max" : "/memory.limit_in_bytes", "", UINT64_MAX);
	uint64_t high = unified ? sys_read_number(folder, "/memory.high", "", UINT64_MAX) : UINT64_MAX;

	limit = MIN(limit, high);
	if (limit < 1ULL << 60) {
		uint64_t used = sys_read_number(folder, "/memory.stat", unified ? "anon " : "total_rss ", 0);

		*room = MIN(*room, limit - MIN(limit, used));
	}
}

uint64_t budget_automatic(void)
{
	uint64_t room =
	        sys_read_number("/proc", "/meminfo", "MemAvailable:", SHARE * (WHEN_UNKNOWN / 1024)) * 1024;

	cgroup_each_folder("memory", lower_to_group, &room);
	return room / SHARE;
}

/* Lookups need not wait until the budget is worked out. To data it looks reserved meanwhile. */
void budget_resolve(struct budget *budget, void (*meanwhile)(void *), void *argument)
{
	uint64_t automatic = AUTOMATIC_BUDGET;

	ADD(budget->reservations, 1);
	bool unknown = COMPARE_EXCHANGE(budget->left, &automatic, 0);
	if (!unknown)
		budget_settle(budget, 0);
	meanwhile(argument);
	if (unknown)
		budget_settle(budget, budget_automatic());
}

bool budget_is_spent(struct budget *budget)
{
	return !LOAD(budget->reservations) && !LOAD(budget->left);
}

/* What others have reserved may turn out to be cached, and come back. */
uint64_t budget_reserve(struct budget *budget, uint64_t wanted)
{
	uint64_t left, granted;

	for (int i = 0; i < REFUND_WAITS && LOAD(budget->reservations) && LOAD(budget->left) < wanted; i++)
		sys_sleep(MILLISECOND);
	ADD(budget->reservations, 1);
	left = LOAD(budget->left);
	do
		granted = wanted <= left ? wanted : left - left % RANGE_BLOCK;
	while (!COMPARE_EXCHANGE(budget->left, &left, left - granted));
	if (!granted)
		budget_settle(budget, 0);
	return granted;
}

void budget_settle(struct budget *budget, uint64_t refund)
{
	ADD(budget->left, refund);
	ADD(budget->reservations, -1);
}
