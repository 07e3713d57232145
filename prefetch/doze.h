/*
 * Work on another core still slows a host, whose caches it shares. So the engine of a known launch that looks
 * warm dozes: it makes no plan and polls less, until the host first waits for anything. For an engine that is
 * a thread of its host.
 */
#pragma once

#include "prefetch/fetch/pool.h"
#include "prefetch/observe/launch.h"

enum { DOZING_TICK = 15 * MILLISECOND };

struct doze {
	bool on;
	size_t foreseen;  /* files */
	long host_misses; /* when it began */
};

/* Tries a few of the foreseen files, and returns whether one is cold. If not, it may turn `ret` on. */
bool doze_unless_cold(const struct launch *launch, struct pool *pool, struct doze *ret);

/* `silence` is the time since the host's latest new file. */
bool doze_is_disturbed(const struct doze *doze, uint64_t silence);

/* Whether the host, at this `age`, does so little with each file that recording is a burden. */
bool doze_should_stop_recording(const struct doze *doze, const struct launch *launch, uint64_t age);
