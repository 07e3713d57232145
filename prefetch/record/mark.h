/*
 * A mark says that a command line is known: its model was not surprised by the launch that the mark sums up.
 * With it, a preloaded host can tell without an engine whether it is doing anything new.
 *
 * It is a symbolic link in the store. Unlike a file, a link can be read from the kernel's caches alone, so
 * the host never waits for a store on a slow or hung mount.
 */
#pragma once

#include "prefetch/record/recorder.h"

enum { MARK_FILTER_BITS = 1600 /* with the rest, what a link of 4,095 bytes can spell */ };

struct mark {
	uint32_t digest, events; /* as the recorder has them */
	uint64_t duration;       /* microseconds */
	uint32_t filter_bits;
	uint8_t filter[MARK_FILTER_BITS / 8]; /* a Bloom filter of the events */
};

/* Returns whether there is a mark, and its model has not changed since. Needs some 6 KiB of stack. */
bool mark_load(const struct identity *identity, bool may_wait, struct mark *ret);

/* Whether the launch has surely done something that the marked one did not, such as `event`. */
bool mark_is_exceeded(const struct mark *mark, const struct recorder *recorder, const struct event *event);

bool mark_matches(const struct mark *mark, const struct recorder *recorder);

/* Gives the launch's events by number from 0 on, and then NULL. */
typedef const struct event *mark_source(void *context, size_t index);

void mark_save(const struct identity *identity, const struct recorder *recorder, const char *model_name,
               mark_source *event_at, void *context);
