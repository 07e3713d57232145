/* What has been made of each path: its job, and if it is executed the jobs of the program that it starts. */
#pragma once

#include "prefetch/borrow/borrower.h"
#include "prefetch/fetch/pool.h"
#include "prefetch/observe/launch.h"

enum {
	FIRST_CREDIT = 512,  /* files, for a new command line: most of a start-up as large as Python's */
	OPENING_CREDIT = 32, /* of those, until the host has shown where its files are: one for each worker */
};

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

/* Start it zeroed, with the first four. It is the owner of its jobs. */
struct guesses {
	struct forecast *forecast;
	struct pool *pool;
	const struct settings *settings;
	const struct launch *launch; /* NULL if there is no host */
	const struct moves *moves;   /* likewise */

	struct guess *items; /* by file */
	size_t capacity;
	size_t queued; /* jobs, new or revived */
	bool wants_all;

	struct descent {
		job_id job;
		struct prediction prediction;
		uint8_t origin;
	} * descents;
	size_t descent_count, descent_capacity;
	uint64_t *children; /* hashes of the commands looked into */
	size_t child_count, child_capacity;
};

struct spawn {
	const char *program;
	const struct signature *command;
	enum origin origin;
	int64_t most_credit;
	int depth;
};

int64_t credit_at_start(const struct forecast *forecast, bool wants_all);
int64_t credit_for_step(const struct step *step);

/* Returns NULL for NO_FILE, or without memory. Earlier results may move. */
struct guess *guesses_reserve(struct guesses *guesses, file_id file);

bool guesses_has_moved(const struct guesses *guesses, file_id file);

/* Gives the file a job, or revives the one that it has. Returns whether the job is new. */
bool guesses_queue(struct guesses *guesses, const struct offer *offer);

void guesses_withdraw(struct guesses *guesses, struct guess *guess);

/* Queues the route of a program that the host starts. Returns false if that turns out to have no model. */
bool guesses_descend(struct guesses *guesses, struct spawn spawn);
