/* Turns a forecast into jobs, and keeps them in step with what the host really does. */
#pragma once

#include "prefetch/fetch/mounts.h"
#include "prefetch/fetch/pool.h"
#include "prefetch/model/forecast.h"

/* What was made of one file of the forecast. */
struct guess {
	struct prediction
	        prediction; /* the first accepted one, else the latest held; zero if there was none */
	uint64_t time;
	job_id job;
	uint32_t first_descent, descent_end; /* if it is executed: its program's share of `descents` */
	bool on_route, released, touched;
};

struct plan {
	struct forecast *forecast;
	struct pool *pool;
	const struct settings *settings;
	const uint32_t *ending; /* once this is set, it is too late to look into children */
	struct automounts automounts;
	struct guess *guesses; /* by file, up to the forecast's count */

	/* Jobs for the programs that this one will start. */
	struct descent {
		job_id job;
		struct prediction prediction;
	} * descents;
	size_t descent_count, descent_capacity;
	uint64_t *children; /* hashes of the commands looked into */
	size_t child_count;

	const struct prediction *marks; /* the forecast's, until there has been a walk */
	struct prediction *walked;
	uint64_t *route;
	size_t route_length, route_next;
	int64_t credit;

	struct stream stream, last_known;
	uint32_t position;
	unsigned strays, leaps;
	bool lost, needs_walk, wants_all;
};

/* Whether the path must not even be looked up. */
bool path_is_off_limits(const char *path, const struct settings *settings,
                        const struct automounts *automounts);

/* Walks from the program's start. `ending` may be NULL. Returns NULL without memory. */
struct plan *plan_new(struct forecast *forecast, struct pool *pool, const struct settings *settings,
                      const uint32_t *ending);

/* Tells the predictor and the plan of the host's first touch of a file. */
void plan_observe(struct plan *plan, file_id file);

/* Drops and queues jobs as the observations require, at most `most` new ones. Returns whether it queued any.
 */
bool plan_advance(struct plan *plan, size_t most);

/* Queues the whole route and all descents, where no host will come to earn credit. */
void plan_release_all(struct plan *plan);

/* Cancels what is queued, except with `keep_started` for the programs that the host has started. */
void plan_abandon(struct plan *plan, bool keep_started);
