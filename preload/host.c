/*
 *   OFF -> DORMANT -> STARTING -> ON -> OFF
 *
 * The constructor starts the library, except in a program that is marked idle, where the first wrapped call
 * does. Only the process that the constructor ran in owns the launch: it alone starts threads and ends it.
 * Children that have not called exec go on recording into the shared recorder, so a shell learns what it
 * runs. A vfork child shares these very variables, so it leaves them alone unless a filter leaves no choice.
 */
#include "preload/host.h"

#include "prefetch/base/cpu.h"
#include "prefetch/base/text.h"
#include "prefetch/engine.h"
#include "prefetch/model/store.h"
#include "prefetch/record/relay.h"
#include "preload/floats.h"
#include "preload/guards.h"
#include "preload/imports.h"
#include "preload/symbols.h"
#include "preload/thread.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>

enum { MAX_SURVEYS = 32, STOP_PATIENCE = SECOND };

enum state { OFF, DORMANT, STARTING, ON };
enum engine_state { ENGINE_ELSEWHERE, ENGINE_RESTING, ENGINE_RUNNING };

/* LeakSanitizer ends a leaking process from a destructor. */
extern void __lsan_do_leak_check(void) __attribute__((weak, visibility("default")));

struct recorder *host_recording;

static struct {
	uint32_t state, engine_state;
	uint32_t initial_objects, surveys;
	bool forked; /* this process has its own copy of these variables */
	bool has_stuck_thread, paused_in_vain;
	struct recorder *recorder;
	struct engine *engine;
	const struct r_debug *debug;
	struct identity identity;
} host;

bool host_is_owner(void)
{
	return !host.forked && sys(SYS_getpid) == host.identity.pid;
}

bool host_is_active(void)
{
	return LOAD(host.state) != OFF;
}

static bool engine_is_wanted(struct recorder *recorder)
{
	return !cds_lfs_empty(&recorder->pending) || LOAD(recorder->asked) > LOAD(recorder->answered);
}

static bool claim_engine(void)
{
	uint32_t resting = ENGINE_RESTING;

	return COMPARE_EXCHANGE(host.engine_state, &resting, ENGINE_RUNNING);
}

static void run_engine(void *recorder)
{
	cpu_leave_main_thread();
	/* Whoever brought work just before the rest saw a running engine, and started none. */
	while (!engine_run(host.engine)) {
		STORE(host.engine_state, ENGINE_RESTING);
		if (thread_should_return() || !engine_is_wanted(recorder) || !claim_engine())
			return;
	}
	STORE(host.engine_state, ENGINE_ELSEWHERE);
}

static void wake_engine(bool in_constructor)
{
	threads_allow();
	if (claim_engine() && thread_start_from_host(run_engine, host.recorder) != THREAD_STARTED) {
		STORE(host.recorder->finished, true);
		STORE(host.engine_state, ENGINE_ELSEWHERE);
	}
}

static void start(const char *relay, bool in_constructor)
{
	uint32_t starting = STARTING;
	struct recorder *recorder = relay ? relay_attach(relay, &host.identity) : NULL;

	if (!recorder && (recorder = sys_map(RECORDER_SIZE, MAP_SHARED))) {
		recorder_init(recorder, &host.identity);
		host.engine = engine_new(recorder, NULL);
		if (host.engine)
			host.engine_state = ENGINE_RESTING;
		else
			recorder->finished = true;
	}
	if (!recorder) {
		STORE(host.state, OFF);
		return;
	}
	recorder->debug_address = (uintptr_t)host.debug;
	recorder->initial_objects = host.initial_objects;
	STORE(recorder->host_address, (uintptr_t)recorder);
	host.recorder = recorder;
	if (!COMPARE_EXCHANGE(host.state, &starting, ON))
		return;
	STORE(host_recording, recorder);
	wake_engine(in_constructor);
}

struct recorder *host_wake(void)
{
	uint32_t dormant = DORMANT;

	if (LOAD(host.state) == DORMANT && host_is_owner() &&
	    COMPARE_EXCHANGE(host.state, &dormant, STARTING))
		start(NULL, false);
	return LOAD(host_recording);
}

void host_nudge(struct recorder *recorder)
{
	if (LOAD(host.engine_state) == ENGINE_RESTING && engine_is_wanted(recorder) && host_is_owner())
		wake_engine(false);
}

static void ask(void)
{
	uint32_t ticket = recorder_ask(host.recorder);

	wake_engine(false);
	recorder_await(host.recorder, ticket);
}

static bool can_ask(void)
{
	return LOAD(host.state) == ON && !LOAD(host.recorder->finished) && host_is_owner();
}

void host_survey(uint64_t start, uint64_t end)
{
	if (!LOAD(host_recording) || LOAD(host.recorder->needs_no_survey) ||
	    LOAD(host.surveys) >= MAX_SURVEYS || !can_ask())
		return;
	ADD(host.surveys, 1);
	STORE(host.recorder->survey_start, start);
	STORE(host.recorder->survey_end, end);
	ask();
	if (LOAD(host.recorder->answered) < LOAD(host.recorder->asked))
		STORE(host.surveys, MAX_SURVEYS); /* one wait for a stuck engine is enough */
}

static void announce(enum ending ending)
{
	uint32_t not_ended = NOT_ENDED;

	COMPARE_EXCHANGE(host.recorder->ending, &not_ended, ending);
}

void host_end(enum ending ending)
{
	if (!can_ask())
		return;
	announce(ending);
	ask();
}

/* A host may ask for this again and again, and one wait for a stuck thread is enough. */
void host_pause(void)
{
	if (LOAD(host.state) == ON && !LOAD(host.paused_in_vain) && host_is_owner() &&
	    !threads_stop(&host.recorder->asked, STOP_PATIENCE, false))
		STORE(host.paused_in_vain, true);
}

void host_fall_silent(void)
{
	struct recorder *recorder = host.recorder;

	if (!host_is_active())
		return;
	STORE(host_recording, NULL);
	if (!host.forked) {
		host_end(ENDED_BY_RETREAT);
		if (recorder)
			announce(ENDED_BY_RETREAT); /* a vfork child can do no more than that */
		if (!threads_stop(recorder ? &recorder->asked : NULL, STOP_PATIENCE, true))
			STORE(host.has_stuck_thread, true);
	}
	STORE(host.state, OFF);
	/* What runs from here on is less trusted than others who map the recorder. Stragglers may write. */
	if (recorder && !LOAD(host.has_stuck_thread))
		sys(SYS_mmap, recorder, RECORDER_SIZE, PROT_READ | PROT_WRITE,
		    MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1);
}

/* A vfork child has none of our threads, and nothing that its parent does not have. */
void host_retreat(void)
{
	if (host_is_active() && (host.forked || host_is_owner()))
		host_fall_silent();
}

void host_vacate(void)
{
	host_retreat();
	/* Another thread of the host's could be in the middle of recording. */
	if (host_is_active() || !host.recorder || LOAD(host.has_stuck_thread) || !libc_is_single_threaded())
		return;
	sys(SYS_munmap, host.recorder, RECORDER_SIZE);
	host.recorder = NULL;
	threads_unmap_stacks();
}

void host_forked(void)
{
	host.forked = true;
	host.engine_state = ENGINE_ELSEWHERE;
}

int host_run_clone(void *start)
{
	const struct clone_start *clone = start;

	host_forked();
	return clone->function(clone->argument);
}

/* The kernel puts a script's interpreter, and perhaps one option, before it. Its parent saw neither. */
static char **own_arguments(int argc, char **argv, const char *executed)
{
	for (int i = 1; i <= 2 && i < argc; i++)
		if (argv[i] && !strcmp(argv[i], executed))
			return argv + i + 1;
	return argc > 0 ? argv + 1 : NULL;
}

static void begin(int argc, char **argv, char **environment)
{
	const char *executed = (const char *)getauxval(AT_EXECFN);
	const char *relay = text_variable(environment, RELAY_VARIABLE);
	struct identity *identity = &host.identity;

	if (!executed || guard_refuses_host(argc, argv, environment) ||
	    !identity_make(executed, own_arguments(argc, argv, executed), environment, identity) ||
	    pthread_atfork(NULL, NULL, host_forked) != 0)
		return;
	threads_init((pid_t)identity->pid);
	host.debug = symbols_debug();
	for (const struct link_map *object = host.debug ? host.debug->r_map : NULL; object;
	     object = object->l_next)
		host.initial_objects++;

	identity->marked_idle = store_has_idle_mark(&identity->settings, identity->executed);
	if (identity->marked_idle && !relay && !*identity->settings.log && !sys_process_missed()) {
		STORE(host.state, DORMANT);
		return;
	}
	STORE(host.state, STARTING);
	start(relay, true);
}

__attribute__((constructor)) static void construct(int argc, char **argv, char **environment)
{
	int saved_errno = errno;
	struct float_state floats = swap_float_state(DEFAULT_FLOAT_STATE);

	/* Another libc binds none of the wrappers, and passes no arguments. */
	if (symbols_init())
		begin(argc, argv, environment);
	swap_float_state(floats);
	errno = saved_errno;
}

static void end_by_exit(int status, void *unused)
{
	host_end(ENDED_BY_EXIT);
}

/* Later destructors touch pages of their libraries too. A handler added now runs after them. */
__attribute__((destructor)) static void destruct(void)
{
	int saved_errno = errno;

	if (can_ask() && (__lsan_do_leak_check || on_exit(end_by_exit, NULL) != 0))
		host_end(ENDED_BY_EXIT);
	errno = saved_errno;
}
