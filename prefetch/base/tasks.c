#include "prefetch/base/tasks.h"

#include "prefetch/base/cgroup.h"
#include "prefetch/base/sys.h"
#include "prefetch/base/text.h"

#include <sys/param.h>
#include <sys/resource.h>

enum {
	SHARE = 8,          /* we take one task in this many of those that the host has left */
	LEAST_ROOM = 32,    /* tasks; with fewer left we take none, so that a burst of forks finds room */
	AMPLE_ROOM = 32768, /* tasks; stands for no limit */
	TIME_PER_TASK =
	        25, /* microseconds; no host makes tasks faster, so a count holds for that long each */
	CLOSE_TO_LIMIT = 1024, /* tasks; with more left whoever owns the others, the owners are not counted */
};

static bool has_host;
static uint32_t ours;
static uint32_t room = AMPLE_ROOM; /* ours included */
static uint64_t counted_at;

static void lower_to_group(void *context, const char *folder, bool unified)
{
	uint64_t *left = context, limit = sys_read_number(folder, "/pids.max", "", UINT64_MAX);

	if (limit != UINT64_MAX)
		*left = MIN(*left, limit - MIN(limit, sys_read_number(folder, "/pids.current", "", 0)));
}

/* LOAD LOAD LOAD RUNNING/ALL PID */
static bool take_task_total(void *total, char *line)
{
	const char *number = strchrnul(line, '/');

	number += *number == '/';
	*(uint64_t *)total = text_take_number(&number, 10);
	return false;
}

struct census {
	int proc;
	uid_t user;
	uint64_t tasks;
};

static bool count_process(void *context, const char *name)
{
	struct census *census = context;
	char path[32];
	struct text text = text_on(path, sizeof path);
	struct stat status;

	text_add(&text, name);
	text_add(&text, "/task");
	if (*name >= '1' && *name <= '9' && !sys_stat(census->proc, path, &status) &&
	    status.st_uid == census->user && status.st_nlink > 2)
		census->tasks += status.st_nlink - 2;
	return true;
}

/* A walk through /proc is slow, so between walks every new task on the machine counts as the user's. */
static uint64_t tasks_of_other_users(uint64_t total, uint64_t now)
{
	static uint64_t others, walked_at;

	if (!LOAD(walked_at) || now - LOAD(walked_at) > SECOND) {
		AUTO_CLOSE int proc = sys_open(AT_FDCWD, "/proc", O_RDONLY | O_DIRECTORY);
		struct census census = { proc, sys(SYS_geteuid) };

		sys_each_entry(proc, count_process, &census);
		STORE(others, total - MIN(total, census.tasks));
		STORE(walked_at, now);
	}
	return MIN(total, LOAD(others));
}

static uint64_t count_free_tasks(uint64_t now)
{
	struct rlimit limit = { RLIM_INFINITY };
	uint64_t used = 0;

	sys(SYS_prlimit64, 0, RLIMIT_NPROC, NULL, &limit);
	if (limit.rlim_cur != RLIM_INFINITY)
		sys_each_line("/proc/loadavg", take_task_total, &used);
	if (used + CLOSE_TO_LIMIT > limit.rlim_cur)
		used -= tasks_of_other_users(used, now);

	uint64_t left = MIN(AMPLE_ROOM, limit.rlim_cur - MIN(limit.rlim_cur, used));
	cgroup_each_folder("pids", lower_to_group, &left);
	return left;
}

uint64_t tasks_patience(void)
{
	return MAX(MILLISECOND, (uint64_t)LOAD(room) * TIME_PER_TASK);
}

static uint32_t share(void)
{
	if (!LOAD(has_host))
		return UINT32_MAX;

	uint64_t now = sys_clock(CLOCK_MONOTONIC), then = LOAD(counted_at);
	if ((!then || now > then + tasks_patience()) && COMPARE_EXCHANGE(counted_at, &then, now))
		STORE(room, count_free_tasks(now) + LOAD(ours));
	return LOAD(room) < LEAST_ROOM ? 0 : LOAD(room) / SHARE;
}

void tasks_leave_room_for_host(void)
{
	STORE(has_host, true);
}

bool tasks_take(void)
{
	uint32_t most = share();

	if (ADD(ours, 1) <= most)
		return true;
	tasks_give_back();
	return false;
}

void tasks_give_back(void)
{
	ADD(ours, -1);
}

void tasks_ran_out(void)
{
	STORE(room, 0);
}

bool tasks_exceed_share(void)
{
	return share() < LOAD(ours);
}

bool tasks_are_scarce(void)
{
	return !share();
}
