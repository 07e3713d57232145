/*
 * The helper is nobody's child and holds no descriptor, terminal or folder of the command's, so the command
 * cannot notice it. It ends with the command, or once nothing has needed it for a while.
 */
#include "tools/cli/run/helper.h"

#include "prefetch/base/sys.h"
#include "prefetch/base/thread.h"
#include "prefetch/engine.h"
#include "prefetch/record/relay.h"
#include "tools/cli/run/detach.h"

#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { POLL_INTERVAL = 50 * MILLISECOND };

static struct helper {
	struct relay *relay;
	struct pool *pool;
	const struct settings *settings;
	int fd;
	pid_t command;
	uint32_t running;
	bool command_exited;
	struct recorder *recorders[RELAY_SLOTS];
} helper;

static void run_engine(void *argument)
{
	struct recorder *recorder = argument;
	struct engine *engine = engine_new(recorder, helper.pool);
	size_t kept = (sizeof *recorder / getpagesize() + 1) * getpagesize();

	if (engine)
		engine_run(engine);
	STORE(recorder->finished, true);
	if ((pid_t)recorder->identity.pid == helper.command && LOAD(recorder->ending) == ENDED_BY_EXIT)
		STORE(helper.command_exited, true);
	/* Frees the events. The header stays, to tell whoever still maps it that recording is over. */
	madvise((char *)recorder + kept, RECORDER_SIZE - kept, MADV_REMOVE);
	munmap(recorder, RECORDER_SIZE);
	ADD(helper.running, -1);
	ADD(helper.relay->changes, 1);
	futex_wake(&helper.relay->changes);
}

/* Returns how many slots have been served so far. */
static uint32_t serve_new_slots(uint32_t claimed)
{
	uint32_t served = 0;

	for (uint32_t slot = 0; slot < claimed && slot < RELAY_SLOTS; slot++) {
		struct recorder **recorder = &helper.recorders[slot];

		if (!*recorder && LOAD(helper.relay->ready[slot]) &&
		    (*recorder = relay_map(helper.fd, relay_offset(slot), RECORDER_SIZE))) {
			ADD(helper.running, 1);
			if (!thread_start(run_engine, *recorder)) {
				STORE((*recorder)->finished, true);
				ADD(helper.running, -1);
			}
		}
		served += *recorder != NULL;
	}
	return served;
}

static void serve(void)
{
	for (uint64_t last_needed = sys_clock(CLOCK_MONOTONIC);;) {
		uint32_t changes = LOAD(helper.relay->changes), claimed = LOAD(helper.relay->claimed);
		bool all_served = serve_new_slots(claimed) == claimed;
		uint64_t now = sys_clock(CLOCK_MONOTONIC);

		if (LOAD(helper.running)) {
			last_needed = now;
		} else if (now - last_needed > (uint64_t)MAX_SILENCE_SECONDS * SECOND ||
		           (all_served && (LOAD(helper.command_exited) || kill(helper.command, 0) < 0))) {
			/* This fails if a process has claimed a slot in the meantime. */
			if (COMPARE_EXCHANGE(helper.relay->claimed, &claimed, RELAY_CLOSED))
				return;
		}
		futex_wait(&helper.relay->changes, changes, POLL_INTERVAL);
	}
}

static bool make_relay(const struct identity *identity)
{
	struct rlimit file_size;
	struct recorder *first;

	if (getrlimit(RLIMIT_FSIZE, &file_size) < 0 || file_size.rlim_cur < relay_offset(RELAY_SLOTS) ||
	    ftruncate(helper.fd, (off_t)relay_offset(RELAY_SLOTS)) < 0 ||
	    !(helper.relay = relay_map(helper.fd, 0, sizeof *helper.relay)) ||
	    !(first = relay_map(helper.fd, relay_offset(0), RECORDER_SIZE)))
		return false;
	relay_init(helper.relay);
	recorder_init(first, identity);
	helper.relay->claimed = 1;
	helper.relay->ready[0] = true;
	return true;
}

static void run_helper(void)
{
	mallopt(M_ARENA_MAX, 1);
	if ((helper.pool = pool_new(helper.settings)))
		serve();
}

void helper_start(const struct identity *identity, char *const *command)
{
	AUTO_CLOSE int fd = detach_obstacle() ? -1 : memfd_create("fprefetch", MFD_CLOEXEC);
	struct stat status;
	char address[64];

	helper.fd = fd;
	helper.command = getpid();
	if (fd < 0 || fstat(fd, &status) < 0 || !make_relay(identity))
		return;
	helper.settings = &identity->settings;
	detach(run_helper, fd, command, &helper.relay->helper);
	if (!LOAD(helper.relay->helper))
		return;
	snprintf(address, sizeof address, "%u:%d:%llu", helper.relay->helper, fd,
	         (unsigned long long)status.st_ino);
	setenv(RELAY_VARIABLE, address, 1);
}
