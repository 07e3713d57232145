/*
 * The background work for one launch: it drains the recorder, wakes the pool when the host has waited for
 * storage, and learns. It runs on a thread of the host's, or of the helper's under `fprefetch run`.
 */
#pragma once

#include "prefetch/base/trust.h"
#include "prefetch/fetch/pool.h"
#include "prefetch/record/recorder.h"

struct engine;

/* Given a pool, the engine shares it and looks at the host from outside. Given NULL, it is inside. */
struct engine *engine_new(struct recorder *recorder, struct pool *shared);

struct engine_status {
	bool is_over;   /* the engine is freed */
	bool may_rest;  /* nothing is lost if the next step waits for the host's next event */
	uint64_t delay; /* microseconds until the next step, unless the host rings sooner */
};

/*
 * Does what there is to do now, trusting the recorder no more than `trust`. A process that is giving up
 * rights gets no answer under full trust. Steps may be taken on any thread, one at a time.
 */
struct engine_status engine_step(struct engine *engine, enum trust trust);
