/*
 * Only the process that the constructor ran in owns the launch: it alone starts threads and ends it. Children
 * that have not called exec go on recording into the shared recorder, so a shell learns what it runs. A vfork
 * child shares these very variables, so it leaves them alone unless a filter leaves no choice.
 *
 * Under `fprefetch run` the engine is the helper's. Otherwise a launch that has a mark goes without one until
 * it waits for storage or does something that the mark does not know.
 */
#include "preload/host.h"

#include "prefetch/base/bounds.h"
#include "prefetch/fetch/mounts.h"
#include "prefetch/record/mark.h"
#include "prefetch/record/relay.h"
#include "preload/engine_thread.h"
#include "preload/imports.h"
#include "preload/thread.h"

#include <sys/mman.h>

enum {
	MAX_SURVEYS = 32,       /* for each launch; one holds the host up for about a millisecond */
	STOP_PATIENCE = SECOND, /* for a worker to come back from slow storage */
	HELPER_PATIENCE =
	        3 * SECOND, /* for it to exit and be reaped, which some inits do every two seconds */
	HELPER_THREADS_PATIENCE = 100 * MILLISECOND, /* for its workers to come back from one request */
};

enum state { OFF, UNRECORDED, STARTING, ON };

struct recorder *host_recording;
bool host_is_active;
SELDOM_TOUCHED struct host_facts host_facts;

static struct {
	uint32_t state;
	bool is_distrusted; /* by the helper, which has said so */
	bool forked;        /* this process has its own copy of these variables */
	bool needs_engine;  /* of its own; stays set */
	bool has_mark, has_hidden;
	bool has_stuck_thread, paused_in_vain, surveyed_in_vain;
	struct recorder *recorder;
	struct relay_link helper; /* zero if there is none */
	uint32_t forked_pid;
	uint32_t *place_among_children;
} host;

static struct mark mark;

bool host_is_owner(void)
{
	return !host.forked && LOAD(host_is_active) && sys(SYS_getpid) == host_facts.identity.pid;
}

bool host_owns_memory(void)
{
	return LOAD(host_is_active) &&
	       sys(SYS_getpid) == (host.forked ? host.forked_pid : host_facts.identity.pid);
}

static bool is_helped(void)
{
	return host.helper.bell;
}

static void ring(void)
{
	if (LOAD(host_is_active))
		bell_ring(is_helped() ? host.helper.bell : &host.recorder->bell);
}

/* Returns whether an engine is there to answer. */
static bool want_engine(struct recorder *recorder)
{
	if (is_helped() || !host_is_owner())
		return is_helped() || LOAD(recorder->engine_is_awake);
	STORE(host.needs_engine, true);
	return engine_thread_wake(recorder);
}

/* After a refusal, a file that is still open would only be found again. */
static void alert_engine(struct recorder *recorder)
{
	if (LOAD(recorder->only_logging))
		STORE(recorder->only_logging, false);
	if (!is_helped() && !host.forked && engine_thread_rests() && !engine_thread_was_refused())
		want_engine(recorder);
}

static void begin_recording(void)
{
	const struct identity *identity = &host_facts.identity;
	struct recorder *recorder = host.helper.recorder;
	uint32_t starting = STARTING;

	if (!recorder && (recorder = sys_map(RECORDER_SIZE, MAP_SHARED)))
		recorder_init(recorder, identity);
	if (!recorder) {
		STORE(host_is_active, false);
		STORE(host.state, OFF);
		return;
	}
	recorder->debug_address = host_facts.debug_address;
	recorder->initial_objects = host_facts.initial_objects;
	STORE(recorder->host_address, (uintptr_t)recorder);
	host.recorder = recorder;
	if (COMPARE_EXCHANGE(host.state, &starting, ON))
		STORE(host_recording, recorder);
}

struct recorder *host_begin_recording(void)
{
	uint32_t unrecorded = UNRECORDED;

	if (LOAD(host.state) == UNRECORDED && host_is_owner() &&
	    COMPARE_EXCHANGE(host.state, &unrecorded, STARTING))
		begin_recording();
	return LOAD(host_recording);
}

/*
 * A program that touches no file of its own, such as `true`, ends too soon to pay even for a recorder. Nor is
 * it worth a request to the store's server, should its mark not be in the cache.
 */
static bool can_wait_for_first_event(void)
{
	const struct settings *settings = &host_facts.identity.settings;

	if (host.has_mark)
		return !mark.events;
	host.needs_engine = settings_allow_learning(settings) && path_is_on_server(settings->store);
	return host.needs_engine;
}

void host_start(void)
{
	struct identity *identity = &host_facts.identity;
	bool logging = *identity->settings.log, learning = settings_allow_learning(&identity->settings);

	threads_init((pid_t)identity->pid);
	if (!(host_facts.relay && relay_attach(host_facts.relay, identity, &host.helper)) &&
	    (learning || logging))
		host.has_mark = mark_load(identity, false, &mark);
	if (host.has_mark)
		identity->usual_duration = mark.duration;
	STORE(host.state, UNRECORDED);
	STORE(host_is_active, true);

	bool missed = sys_process_missed();
	if (!is_helped() && !logging && !missed && can_wait_for_first_event())
		return;
	struct recorder *recorder = host_begin_recording();
	if (!recorder)
		return;
	if (missed) {
		host_waited();
	} else if (learning && !host.has_mark) {
		alert_engine(recorder);
	} else if (logging && !is_helped() && (!host.has_mark || mark.duration > QUIET_TIME)) {
		/* A launch that lasts may be killed, so its log cannot wait for its end. */
		STORE(recorder->only_logging, true);
		want_engine(recorder);
	}
}

void host_recorded(struct recorder *recorder, record_id event)
{
	if (is_helped() || cds_lfs_empty(&recorder->pending))
		return;
	if ((LOAD(host.needs_engine) && !LOAD(recorder->only_logging)) ||
	    (host.has_mark && event && settings_allow_learning(&host_facts.identity.settings) &&
	     mark_is_exceeded(&mark, recorder, recorder_own_event(recorder, event))))
		alert_engine(recorder);
}

void host_waited(void)
{
	struct recorder *recorder = host_recorder();

	if (!recorder)
		return;
	ADD(recorder->waits, 1);
	alert_engine(recorder);
	if (!LOAD(recorder->fetching))
		ring();
}

void host_may_wait_unseen(void)
{
	struct recorder *recorder = host_recorder();

	if (recorder)
		alert_engine(recorder);
}

void host_closed_file(void)
{
	struct recorder *recorder = engine_thread_may_try_again() ? host_recorder() : NULL;

	if (recorder)
		want_engine(recorder);
}

/* Returns whether the engine answered in time. */
static bool ask(void)
{
	uint32_t ticket = ADD(host.recorder->asked, 1);

	if (!want_engine(host.recorder))
		return false;
	ring();
	return LOAD(host_is_active) ? recorder_await(host.recorder, ticket)
	                            : recorder_await_without_calls(host.recorder, ticket);
}

static bool is_recording(void)
{
	return LOAD(host.state) == ON && !LOAD(host.recorder->finished);
}

void host_survey(uint64_t start, uint64_t end)
{
	struct recorder *recorder = host.recorder;

	if (!LOAD(host_is_active) || !is_recording() || !(is_helped() || LOAD(host.needs_engine)) ||
	    LOAD(recorder->needs_no_survey) || LOAD(recorder->surveys) >= MAX_SURVEYS ||
	    LOAD(host.surveyed_in_vain) || !(host.forked || host_is_owner()))
		return;
	ADD(recorder->surveys, 1);
	if (!host.forked) {
		STORE(recorder->survey_start, start);
		STORE(recorder->survey_end, end);
	}
	if (!ask())
		STORE(host.surveyed_in_vain, true); /* one wait for a stuck engine is enough */
}

void host_will_hide(void)
{
	if (!is_helped())
		return host_survey(0, UINT64_MAX);
	if (LOAD(host_is_active) && is_recording() && !EXCHANGE(host.has_hidden, true)) {
		STORE(host.recorder->hiding_pid, sys(SYS_getpid));
		ask();
	}
}

static void announce(enum ending ending)
{
	uint32_t not_ended = NOT_ENDED;

	COMPARE_EXCHANGE(host.recorder->ending, &not_ended, ending);
}

static bool went_as_marked(void)
{
	return !settings_allow_learning(&host_facts.identity.settings) ||
	       (host.has_mark && mark_matches(&mark, host.recorder));
}

static bool engine_must_hear_of_end(void)
{
	return is_helped() || LOAD(host.needs_engine) || *host_facts.identity.settings.log ||
	       !went_as_marked();
}

static bool has_launch(void)
{
	return LOAD(host_is_active) && is_recording() && (host.forked || engine_must_hear_of_end());
}

void host_end(enum ending ending)
{
	if (!has_launch())
		return;
	if (host.place_among_children && host_owns_memory()) {
		if (ending == ENDED_BY_EXIT)
			host_survey(0, UINT64_MAX);
		STORE(*host.place_among_children, 0);
		/* If it was the last, whoever waits for it expects a whole log. */
		if (ending == ENDED_BY_EXIT && is_helped() && *host_facts.identity.settings.log)
			ask();
	} else if (host_is_owner()) {
		if (sys_process_missed())
			ADD(host.recorder->waits, 1);
		announce(ending);
		ask();
	}
}

/* A host may ask for this again and again, and one wait for a stuck thread is enough. */
void host_pause(void)
{
	if (LOAD(host.state) == ON && !LOAD(host.paused_in_vain) && host_is_owner() &&
	    !threads_stop(&host.recorder->bell.rings, STOP_PATIENCE, false))
		STORE(host.paused_in_vain, true);
}

static bool dismiss_helper(void)
{
	if (EXCHANGE(host.helper.bell->needs_room, true) && sys(SYS_kill, host.helper.pid, 0) == -ESRCH)
		return false;
	ring();
	uint64_t patience = LOAD(host.helper.bell->helper_stays) ? HELPER_THREADS_PATIENCE : HELPER_PATIENCE;
	for (uint64_t waited = 0; waited < patience && sys(SYS_kill, host.helper.pid, 0) != -ESRCH;
	     waited += MILLISECOND)
		sys_sleep(MILLISECOND);
	return true;
}

bool host_make_room(void)
{
	static bool has_dismissed_helper;

	if (!LOAD(host_is_active) || LOAD(host.state) != ON)
		return false;
	if (is_helped())
		return !EXCHANGE(has_dismissed_helper, true) && dismiss_helper();
	if (!threads_exist() || LOAD(host.paused_in_vain) || !host_is_owner())
		return false;
	notices_add(&host.recorder->notices, NOTICE_FEW_TASKS_LEFT);
	tasks_ran_out();
	host_pause();
	return true;
}

/* The helper has to know before the process is any less trusted, since afterwards it could lie. */
static bool lower_trust(void)
{
	if (!LOAD(host.is_distrusted)) {
		STORE(host.recorder->gives_up_rights, true);
		/* An engine that ends answers everything. */
		STORE(host.is_distrusted, ask() && is_recording());
	}
	return LOAD(host.is_distrusted);
}

static bool go_on_under_helper(enum retreat_flags flags)
{
	struct recorder *recorder = host.recorder;

	if (!is_helped() || !is_recording() || (flags & LOWER_TRUST && !lower_trust()) ||
	    !(flags & UNLESS_HELPED))
		return false;
	if (flags & FORBID_CALLS) {
		STORE(recorder->has_silent_process, true);
		STORE(host_is_active, false);
	}
	return true;
}

static void replace_with_private(void *start, size_t size)
{
	sys(SYS_mmap, start, size, PROT_READ | PROT_WRITE,
	    MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1);
}

static void switch_off(enum notice why)
{
	struct recorder *recorder = host.recorder;

	STORE(host_recording, NULL);
	if (recorder && LOAD(host_is_active))
		notices_add(&recorder->notices, why);
	host_end(ENDED_BY_RETREAT);
	if (recorder && !host.forked) {
		announce(ENDED_BY_RETREAT); /* a vfork child, or a silent process, has not done so yet */
		if (!LOAD(host_is_active))
			ask();
	}
	STORE(host.state, OFF);
	if (!EXCHANGE(host_is_active, false))
		return;
	if (!host.forked && !threads_stop(recorder ? &recorder->bell.rings : NULL, STOP_PATIENCE, true))
		STORE(host.has_stuck_thread, true);
	/* What runs from here on is less trusted than others who map the recorder. Stragglers may write. */
	if (recorder && !LOAD(host.has_stuck_thread))
		replace_with_private(recorder, RECORDER_SIZE);
	if (is_helped())
		replace_with_private(host.helper.bell, sizeof *host.helper.bell);
}

void host_retreat(enum notice why, enum retreat_flags flags)
{
	/* A vfork child has none of our threads, and nothing that its parent does not have. */
	bool in_vfork = LOAD(host_is_active) && !host.forked && !host_is_owner();

	if (LOAD(host.state) != OFF && (!in_vfork || flags & EVEN_IN_VFORK) && !go_on_under_helper(flags))
		switch_off(why);
	/* Another thread of the host's could be in the middle of recording. */
	if (!(flags & FREE_ADDRESSES) || LOAD(host.state) != OFF || !host.recorder ||
	    LOAD(host.has_stuck_thread) || !libc_is_single_threaded())
		return;
	sys(SYS_munmap, host.recorder, RECORDER_SIZE);
	host.recorder = NULL;
	threads_unmap_stacks();
}

void host_will_fork(void)
{
	if (LOAD(host_is_active) && LOAD(host.state) == ON)
		ADD(host.recorder->forks_begun, 1);
}

void host_forked(void)
{
	host.forked = true;
	host.place_among_children = NULL;
	if (!LOAD(host_is_active) || !is_recording())
		return;

	host.forked_pid = sys(SYS_getpid);
	uint32_t *places = host.recorder->forked_children;
	for (size_t i = 0; i < MAX_FORKED_CHILDREN && !host.place_among_children; i++) {
		uint32_t free = 0;

		if (COMPARE_EXCHANGE(places[i], &free, host.forked_pid))
			host.place_among_children = &places[i];
	}
	ADD(host.recorder->forks_done, 1);
}

int host_run_clone(void *start)
{
	const struct clone_start *clone = start;

	host_forked();
	return clone->function(clone->argument);
}
