#include "tools/cli/run/newcomers.h"

#include "prefetch/base/path.h"
#include "prefetch/base/sys.h"
#include "prefetch/observe/process.h"
#include "prefetch/record/relay.h"

#include <string.h>

enum {
	MAX_NEWCOMERS = 32,          /* at one time; most come by themselves within a millisecond */
	LOADING_PATIENCE = SECOND,   /* for an exec or a loader on slow storage */
	MAX_ENVIRONMENT = 128 << 10, /* bytes; ten times a cluster's with many modules loaded */
	MAX_VARIABLES = 2048,
};

static struct lock lock;
static struct newcomer {
	uint32_t pid; /* 0 if the place is free */
	uint64_t start_time, examined_code;
	struct signature command;
	char executed[PATH_MAX];
} newcomers[MAX_NEWCOMERS];

static void expect(const struct recorder *recorder, uint64_t start)
{
	const struct event *event = recorder_event(recorder, (record_id)start);
	const struct signature *command =
	        event ? recorder_record(recorder, event->detail, sizeof *command) : NULL;
	struct newcomer *newcomer = newcomers;

	while (newcomer < newcomers + MAX_NEWCOMERS && newcomer->pid)
		newcomer++;
	if (!command || newcomer == newcomers + MAX_NEWCOMERS)
		return;
	newcomer->pid = start >> 32;
	newcomer->start_time = sys_clock(CLOCK_REALTIME);
	newcomer->examined_code = 0;
	newcomer->command = *command;

	char folder[PROCESS_PATH_SIZE];
	struct text executed = text_on(newcomer->executed, sizeof newcomer->executed);
	text_add(&executed, *event->name == '/' ? "" : process_path(newcomer->pid, "/cwd/", folder));
	text_add_bytes(&executed, event->name, event->length);
}

void newcomers_expect(const struct recorder *recorder, uint32_t *noted)
{
	uint32_t count = LOAD(recorder->start_count);

	if (count - *noted > MAX_STARTS)
		*noted = count - MAX_STARTS;
	lock_acquire(&lock);
	for (; *noted != count; ++*noted)
		expect(recorder, LOAD(recorder->starts[*noted % MAX_STARTS]));
	lock_release(&lock);
}

void newcomers_forget(uint32_t pid)
{
	lock_acquire(&lock);
	for (struct newcomer *newcomer = newcomers; newcomer < newcomers + MAX_NEWCOMERS; newcomer++)
		if (newcomer->pid == pid)
			newcomer->pid = 0;
	lock_release(&lock);
}

/* Its own settings count, and it is left alone if it has been taken out from under the helper. */
static bool read_settings(uint32_t pid, struct settings *ret)
{
	static char text[MAX_ENVIRONMENT], *variables[MAX_VARIABLES];
	char path[PROCESS_PATH_SIZE];
	AUTO_CLOSE int fd = sys_open(AT_FDCWD, process_path(pid, "/environ", path), O_RDONLY);
	long size = sys(SYS_read, fd, text, sizeof text - 1);
	size_t count = 0;

	if (size <= 0 || size == sizeof text - 1)
		return false;
	text[size] = '\0';
	for (char *next = text; next < text + size && count < MAX_VARIABLES - 1; next += strlen(next) + 1)
		variables[count++] = next;
	variables[count] = NULL;
	settings_load(variables, ret);
	return text_variable(variables, RELAY_VARIABLE) && ret->mode != MODE_OFF;
}

/* The process may have gone on to another program since. */
static bool runs_what_was_started(const struct newcomer *newcomer)
{
	char path[PROCESS_PATH_SIZE];
	struct stat started, running;

	return !sys_stat(AT_FDCWD, newcomer->executed, &started) &&
	       !sys_stat(AT_FDCWD, process_path(newcomer->pid, "/exe", path), &running) &&
	       started.st_ino == running.st_ino;
}

static bool describe(const struct newcomer *newcomer, struct identity *ret)
{
	/* Its rights last, since it could give them up and then change its settings. */
	if (!runs_what_was_started(newcomer) || !read_settings(newcomer->pid, &ret->settings) ||
	    process_trust(newcomer->pid) != TRUST_FULL ||
	    path_matches(newcomer->executed, ret->settings.exclude))
		return false;
	ret->start_time = newcomer->start_time;
	ret->pid = newcomer->pid;
	ret->uid = sys(SYS_geteuid);
	ret->command = newcomer->command;
	return text_copy(ret->executed, sizeof ret->executed, newcomer->executed);
}

/* Until its exec the process still runs the program that started it, which the library did enter. */
static bool examine(struct newcomer *newcomer, uint64_t now, struct identity *ret)
{
	struct process_status status = process_status(newcomer->pid);
	bool opaque =
	        status.code && status.code != newcomer->examined_code && process_is_opaque(newcomer->pid);
	bool described = opaque && describe(newcomer, ret);

	newcomer->examined_code = status.code;
	if (opaque || !status.is_alive || now - newcomer->start_time > LOADING_PATIENCE)
		newcomer->pid = 0;
	return described;
}

bool newcomers_take(struct identity *ret)
{
	bool found = false;

	lock_acquire(&lock);
	uint64_t now = sys_clock(CLOCK_REALTIME);
	for (struct newcomer *newcomer = newcomers; !found && newcomer < newcomers + MAX_NEWCOMERS;
	     newcomer++)
		found = newcomer->pid && examine(newcomer, now, ret);
	lock_release(&lock);
	return found;
}

bool newcomers_are_expected(void)
{
	bool any = false;

	lock_acquire(&lock);
	for (const struct newcomer *newcomer = newcomers; newcomer < newcomers + MAX_NEWCOMERS; newcomer++)
		any |= newcomer->pid != 0;
	lock_release(&lock);
	return any;
}
