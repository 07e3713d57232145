/*
 * The main thread only takes in new processes and decides when to end, so nothing holds it up. A few runner
 * threads step all the engines in turn. The helper ends with the command, or once nothing has needed it for a
 * while, or when the host is short of tasks.
 *
 * A process that maps one recorder can stretch that mapping over the whole relay. So before any process is
 * let go on with fewer rights, every engine trusts its recorder less, and no new engine is made: its settings
 * would come from that memory. Programs that start later serve themselves.
 */
#include "tools/cli/run/helper.h"

#include "prefetch/base/sys.h"
#include "prefetch/engine.h"
#include "prefetch/record/relay.h"
#include "tools/cli/common/detach.h"
#include "tools/cli/common/thread.h"
#include "tools/cli/run/newcomers.h"

#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
	POLL_INTERVAL = 50 * MILLISECOND,    /* how long the helper may outlast a command that is killed */
	NEWCOMER_INTERVAL = 2 * MILLISECOND, /* as often as a busy engine looks at its host */
	TRUST_PATIENCE = 100 * MILLISECOND,  /* for other steps to end; a longer one is waiting for storage */
	MAX_RUNNERS = 3, /* so that an engine that waits for the store does not hold up the rest */
};

struct client {
	struct recorder *recorder;
	struct engine *engine; /* NULL before the first step and after the last */
	bool is_live, is_taken;
	uint32_t calls, starts;
	uint64_t due;
};

static struct helper {
	struct relay *relay;
	struct bell *bell;
	struct pool *pool;
	const struct settings *settings;
	int fd;
	pid_t command;
	uint32_t live, runners;
	bool command_exited, closing;
	enum trust trust;
	uint32_t last_claimed; /* the count of slots when the trust was lowered */
	struct client clients[RELAY_SLOTS];
} helper;

/* Each step holds it for reading, so that none goes on under a trust that has been lowered. */
static pthread_rwlock_t trust_lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;

static void turn_away(struct recorder *recorder)
{
	STORE(recorder->finished, true);
	futex_wake(&recorder->answered);
}

static void let_go(struct client *client)
{
	struct recorder *recorder = client->recorder;
	size_t kept = roundup(sizeof *recorder, getpagesize());

	turn_away(recorder);
	if ((pid_t)recorder->identity.pid == helper.command && LOAD(recorder->ending) == ENDED_BY_EXIT)
		STORE(helper.command_exited, true);
	/* Frees the events. The header stays, to tell whoever still maps it that recording is over. */
	madvise((char *)recorder + kept, RECORDER_SIZE - kept, MADV_REMOVE);
	STORE(client->is_live, false);
	munmap((char *)recorder + kept, RECORDER_SIZE - kept);
	ADD(helper.live, -1);
	bell_ring(helper.bell);
}

static bool lower_trust(void)
{
	struct timespec deadline = to_timespec(sys_clock(CLOCK_REALTIME) + TRUST_PATIENCE);

	if (pthread_rwlock_timedwrlock(&trust_lock, &deadline))
		return false;
	if (helper.trust == TRUST_FULL)
		helper.last_claimed = EXCHANGE(helper.relay->claimed, RELAY_CLOSED);
	STORE(helper.trust, trust_once_confined());
	pool_limit_trust(helper.pool, helper.trust);
	pthread_rwlock_unlock(&trust_lock);
	return true;
}

static void make_engine(struct client *client)
{
	pthread_rwlock_rdlock(&trust_lock);
	if (helper.trust == TRUST_FULL)
		client->engine = engine_new(client->recorder, helper.pool);
	pthread_rwlock_unlock(&trust_lock);
}

static struct engine_status step_client(struct client *client)
{
	struct recorder *recorder = client->recorder;
	struct engine_status status = { .is_over = true };

	pthread_rwlock_rdlock(&trust_lock);
	if (client->engine)
		status = engine_step(client->engine, helper.trust);
	if (helper.trust == TRUST_FULL && client->starts != LOAD(recorder->start_count)) {
		newcomers_expect(recorder, &client->starts);
		bell_ring(helper.bell);
	}
	pthread_rwlock_unlock(&trust_lock);
	return status;
}

/* Returns when its next step is due. */
static uint64_t serve_client(struct client *client)
{
	struct recorder *recorder = client->recorder;
	uint32_t calls = LOAD(recorder->asked) + (LOAD(recorder->fetching) ? 0 : LOAD(recorder->waits));
	bool must_lower = LOAD(recorder->gives_up_rights) && LOAD(helper.trust) == TRUST_FULL;

	if (!must_lower && calls == client->calls && sys_clock(CLOCK_MONOTONIC) < client->due)
		return client->due;
	if (!client->engine)
		make_engine(client);

	struct engine_status status = step_client(client); /* what came before the change is still trusted */
	if (must_lower && !status.is_over) {
		if (lower_trust()) {
			status = step_client(client);
		} else {
			turn_away(recorder); /* so it steps aside */
			STORE(recorder->gives_up_rights, false);
		}
	}
	client->calls = calls;
	client->due = sys_clock(CLOCK_MONOTONIC) + status.delay;
	if (status.is_over)
		let_go(client);
	return client->due;
}

static bool runner_is_spare(void)
{
	uint32_t runners = LOAD(helper.runners);

	return (LOAD(helper.closing) || runners > LOAD(helper.live) ||
	        (runners > 1 && thread_should_yield())) &&
	       COMPARE_EXCHANGE(helper.runners, &runners, runners - 1);
}

static void run_engines(void *unused)
{
	while (!runner_is_spare()) {
		uint32_t rings = LOAD(helper.bell->rings);
		uint64_t due = sys_clock(CLOCK_MONOTONIC) + POLL_INTERVAL;

		for (struct client *client = helper.clients; client < helper.clients + RELAY_SLOTS;
		     client++) {
			if (!LOAD(client->is_live) || EXCHANGE(client->is_taken, true))
				continue;
			uint64_t next = LOAD(client->is_live) ? serve_client(client) : due;
			due = MIN(due, next);
			STORE(client->is_taken, false);
		}
		uint64_t now = sys_clock(CLOCK_MONOTONIC);
		if (due > now)
			futex_wait(&helper.bell->rings, rings, due - now);
	}
	bell_ring(helper.bell); /* a client may have come just now */
}

/* Returns how many slots have been taken in so far. */
static uint32_t take_in_clients(uint32_t claimed)
{
	uint32_t count = 0;

	for (uint32_t slot = 0; slot < claimed && slot < RELAY_SLOTS; slot++) {
		struct client *client = &helper.clients[slot];

		if (!client->recorder && LOAD(helper.relay->ready[slot]) &&
		    (client->recorder = relay_map(helper.fd, relay_offset(slot), RECORDER_SIZE))) {
			newcomers_forget(client->recorder->identity.pid);
			ADD(helper.live, 1);
			STORE(client->is_live, true);
			bell_ring(helper.bell);
		}
		count += client->recorder != NULL;
	}
	return count;
}

/* Returns false if there is a client and no runner. */
static bool add_runner(void)
{
	if (LOAD(helper.runners) >= MIN(LOAD(helper.live), MAX_RUNNERS))
		return true;
	ADD(helper.runners, 1);
	return thread_start_sharing(run_engines, NULL) || ADD(helper.runners, -1);
}

static void take_in_newcomers(void)
{
	static struct identity identity;

	for (; newcomers_take(&identity); identity = (struct identity){ 0 }) {
		struct recorder *recorder = relay_claim(helper.fd, helper.relay, &identity);

		if (recorder)
			munmap(recorder, RECORDER_SIZE);
	}
}

static bool is_needed(bool is_open, bool all_taken_in, uint64_t idle_time)
{
	bool command_is_gone = LOAD(helper.command_exited) || (kill(helper.command, 0) < 0 && errno == ESRCH);

	return idle_time < (uint64_t)MAX_SILENCE_SECONDS * SECOND &&
	       (!all_taken_in || (is_open && (!command_is_gone || newcomers_are_expected())));
}

static void serve(void)
{
	for (uint64_t last_needed = sys_clock(CLOCK_MONOTONIC);;) {
		uint32_t rings = LOAD(helper.bell->rings);

		take_in_newcomers();
		bool is_open = LOAD(helper.trust) == TRUST_FULL;
		uint32_t claimed = is_open ? LOAD(helper.relay->claimed) : helper.last_claimed;
		bool all_taken_in = take_in_clients(claimed) == claimed;
		uint64_t now = sys_clock(CLOCK_MONOTONIC);

		if (LOAD(helper.bell->needs_room) || tasks_are_scarce() || !add_runner()) {
			take_in_clients(EXCHANGE(helper.relay->claimed, RELAY_CLOSED));
			return;
		}
		if (LOAD(helper.live))
			last_needed = now;
		/* The exchange fails if a process has claimed a slot in the meantime. */
		else if (!is_needed(is_open, all_taken_in, now - last_needed) &&
		         (!is_open || COMPARE_EXCHANGE(helper.relay->claimed, &claimed, RELAY_CLOSED)))
			return;
		futex_wait(
		        &helper.bell->rings, rings,
		        MIN(newcomers_are_expected() ? NEWCOMER_INTERVAL : POLL_INTERVAL, tasks_patience()));
	}
}

static void run_helper(void)
{
	mallopt(M_ARENA_MAX, 1);
	tasks_take(); /* this one */
	if ((helper.pool = pool_new(helper.settings))) {
		serve();
		pool_halt(helper.pool);
	}
	STORE(helper.closing, true);
	bell_ring(helper.bell);
	for (struct client *client = helper.clients; client < helper.clients + RELAY_SLOTS; client++)
		if (LOAD(client->is_live))
			turn_away(client->recorder);
}

static bool make_relay(const struct identity *identity)
{
	struct rlimit file_size;
	struct recorder *first;

	if (getrlimit(RLIMIT_FSIZE, &file_size) < 0 || file_size.rlim_cur < relay_offset(RELAY_SLOTS) ||
	    ftruncate(helper.fd, (off_t)relay_offset(RELAY_SLOTS)) < 0 ||
	    fcntl(helper.fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_SEAL) < 0 ||
	    !(helper.relay = relay_map(helper.fd, 0, sizeof *helper.relay)) ||
	    !(helper.bell = relay_map(helper.fd, RELAY_BELL_OFFSET, sizeof *helper.bell)) ||
	    !(first = relay_map(helper.fd, relay_offset(0), RECORDER_SIZE)))
		return false;
	relay_init(helper.relay);
	recorder_init(first, identity);
	first->waits = sys_process_missed();
	helper.bell->helper_stays = helper.command == 1;
	helper.relay->claimed = 1;
	helper.relay->ready[0] = true;
	return true;
}

void helper_start(const struct identity *identity, char *const *command)
{
	AUTO_CLOSE int fd =
	        detach_obstacle() ? -1 : memfd_create("fprefetch", MFD_CLOEXEC | MFD_ALLOW_SEALING);
	struct stat status;
	char address[64];

	helper.fd = fd;
	helper.command = getpid();
	helper.settings = &identity->settings;
	if (fd < 0 || fstat(fd, &status) < 0 || !make_relay(identity))
		return;
	detach(run_helper, fd, command, &helper.relay->helper);
	if (!LOAD(helper.relay->helper))
		return;
	/* For a program that the library cannot enter, and so cannot give this leave; see relay_attach. */
	prctl(PR_SET_PTRACER, helper.relay->helper);
	snprintf(address, sizeof address, "%u:%d:%llu", helper.relay->helper, fd,
	         (unsigned long long)status.st_ino);
	setenv(RELAY_VARIABLE, address, 1);
}
