/* Turns a forecast into jobs, and keeps them in step with what the host really does. */
#pragma once

#include "prefetch/unforeseen.h"

struct plan {
	struct forecast *forecast;
	struct pool *pool;
	struct guesses guesses;
	struct unforeseen unforeseen;
	unsigned moves_adopted; /* the count of changes that the route reflects */

	const struct prediction *marks; /* the forecast's, until there has been a walk */
	struct prediction *walked;
	uint64_t *route;
	size_t route_length, route_next;
	int64_t credit, withheld_credit;
	uint64_t loaded_time; /* when the host was first seen to be past the loader */

	struct stream stream, last_known;
	uint32_t position;
	unsigned hits, strays, leaps;
	bool lost, needs_walk;
};

/* Walks from the program's start. `launch` is NULL if there is no host. Returns NULL without memory. */
struct plan *plan_new(struct forecast *forecast, struct pool *pool, const struct settings *settings,
                      const struct launch *launch);

/* For any of the forecast's paths, to which the plan adds those that it borrows. Never NULL. */
const struct guess *plan_guess(const struct plan *plan, file_id file);

/* Tells the predictor and the plan of the host's first touch of a file. */
void plan_observe(struct plan *plan, file_id file);

/* Drops and queues jobs as the observations require, at most `most` new ones. Returns whether it queued any.
 */
bool plan_advance(struct plan *plan, size_t most);

/* Queues the whole route and all descents, where no host will come to earn credit. */
void plan_release_all(struct plan *plan);

/*
 * Cancels what is queued, except with `keep_started` for the programs that the host has started. A plan with
 * a host must end with this.
 */
void plan_abandon(struct plan *plan, bool keep_started);
