/* Turns a forecast into jobs, and keeps them in step with what the host really does. */
#pragma once

#include "prefetch/borrow/borrower.h"
#include "prefetch/fetch/pool.h"
#include "prefetch/observe/launch.h"

/* What was made of one path. */
struct guess {
	struct prediction
	        prediction; /* the first accepted one, else the latest held; zero if there was none */
	uint64_t time;
	job_id job;
	uint32_t first_descent, descent_end; /* if it is executed: its program's share of `descents` */
	uint8_t op, origin;
	bool executed; /* it is expected to be */
	bool lent;     /* the borrower wants it, whatever becomes of the route */
	bool on_route, released, touched;
};

struct plan {
	struct forecast *forecast;
	struct pool *pool;
	const struct settings *settings;
	const struct launch *launch; /* NULL if there is no host */
	struct guess *guesses;       /* by file; see plan_guess */
	size_t guess_capacity;

	/* Jobs for the programs that this one will start. */
	struct descent {
		job_id job;
		struct prediction prediction;
		uint8_t origin;
	} * descents;
	size_t descent_count, descent_capacity;
	uint64_t *children; /* hashes of the commands looked into */
	size_t child_count;

	/* With a host only. */
	struct borrower *borrower;
	struct libraries *libraries; /* while they are being looked for */
	unsigned moves_adopted;      /* the count of changes that the route reflects */
	file_id *lent_files;         /* in the order of their jobs */
	size_t lent_count, lent_capacity, lent_reviewed;
	size_t accesses_seen, unforeseen_children;
	size_t queued; /* jobs, since plan_advance last returned */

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
