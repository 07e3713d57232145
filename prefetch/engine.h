/*
 * The background work for one process: it drains the recorder, feeds the predictor, keeps the pool
 * supplied, and learns. It runs on a thread of the host's, or of the helper's under `fprefetch run`.
 */
#pragma once

#include "prefetch/fetch/pool.h"
#include "prefetch/record/recorder.h"

struct engine;

/* Given a pool, the engine shares it and looks at the host from outside. Given NULL, it is inside. */
struct engine *engine_new(struct recorder *recorder, struct pool *shared);

/*
 * Returns true when the launch is over, having freed the engine. Inside a host it also returns, false, when
 * there is nothing to do for now or thread_should_return; call it again, on any thread, when there is.
 */
bool engine_run(struct engine *engine);
