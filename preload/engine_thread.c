#include "preload/engine_thread.h"

#include "prefetch/base/cpu.h"
#include "prefetch/base/sys.h"
#include "prefetch/engine.h"
#include "preload/thread.h"

#include <sys/param.h>

enum { MAX_BACKOFF_SHIFT = 8 /* a refusal costs about 100 µs, and so under 1 µs for each of 256 closes */ };

enum state { RESTING, RUNNING, OVER };

static uint32_t state;
static uint32_t refusals, closes;
static struct engine *engine;

static bool claim(void)
{
	uint32_t resting = RESTING;

	return COMPARE_EXCHANGE(state, &resting, RUNNING);
}

static bool must_leave(void)
{
	return thread_should_return() || tasks_are_scarce();
}

/* Returns whether the launch is over. */
static bool work(struct recorder *recorder)
{
	STORE(recorder->engine_is_awake, true);
	for (;;) {
		uint32_t rings = LOAD(recorder->bell.rings);
		struct engine_status status = engine_step(engine, TRUST_FULL);

		if (status.is_over || status.may_rest || must_leave()) {
			STORE(recorder->engine_is_awake, false);
			return status.is_over;
		}
		futex_wait(&recorder->bell.rings, rings, status.delay);
	}
}

static void run(void *argument)
{
	struct recorder *recorder = argument;

	cpu_leave_main_thread();
	if (!engine && !(engine = engine_new(recorder, NULL)))
		STORE(recorder->finished, true);
	/* Whoever brought work just before the rest saw a running engine, and started none. */
	while (engine && !work(recorder)) {
		STORE(state, RESTING);
		bool wanted = LOAD(recorder->asked) > LOAD(recorder->answered) ||
		              (!cds_lfs_empty(&recorder->pending) && !must_leave());
		if (!wanted || !claim())
			return;
	}
	STORE(state, OVER);
}

bool engine_thread_wake(struct recorder *recorder)
{
	threads_allow();
	if (!claim())
		return LOAD(state) == RUNNING;

	enum start_result result = thread_start_from_host(run, recorder);
	if (result == THREAD_STARTED) {
		STORE(refusals, 0);
		return true;
	}
	if (result != REFUSED_FOR_NOW)
		notices_add(&recorder->notices,
		            result == REFUSED_FOR_TASKS ? NOTICE_FEW_TASKS_LEFT : NOTICE_FUSE_FILE_OPEN);
	ADD(refusals, 1);
	STORE(closes, 0);
	STORE(state, RESTING);
	return false;
}

bool engine_thread_rests(void)
{
	return LOAD(state) == RESTING;
}

bool engine_thread_was_refused(void)
{
	return LOAD(refusals);
}

bool engine_thread_may_try_again(void)
{
	uint32_t count = LOAD(refusals);

	return count && ADD(closes, 1) >> MIN(count - 1, MAX_BACKOFF_SHIFT);
}
