/*
 * Work on another core still slows a host, whose caches it shares. So the engine of a known launch that looks
 * warm dozes: it makes no plan and polls less, until the host first waits for anything. For an engine that is
 * a thread of its host.
 */
#pragma once

#include "prefetch/fetcher.h"
#include "prefetch/launch.h"

enum { DOZING_TICK = 15 * MILLISECOND };

struct doze {
	bool on;
	long host_misses; /* when it began */
};

/* Tries a few of the foreseen files, and dozes unless one is cold. */
struct doze doze_try(const struct launch *launch, struct fetcher *fetcher);

/* `silence` is the time since the host's latest new file. */
bool doze_is_disturbed(const struct doze *doze, uint64_t silence);

/* Whether the host, at this `age`, does so little with each file that recording costs more than it can teach.
 */
bool doze_should_stop_recording(const struct launch *launch, uint64_t age);
