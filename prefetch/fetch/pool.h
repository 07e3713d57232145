/* A queue of jobs in order of need, and the workers that empty it. Safe from many threads. */
#pragma once

#include "prefetch/base/settings.h"
#include "prefetch/base/trust.h"
#include "prefetch/fetch/jobs.h"

struct pool;

enum job_outcome {
	JOB_NOT_BEGUN, /* or its first piece is still under way */
	JOB_FETCHED,   /* a lookup, a listing or data came from storage */
	JOB_CACHED,    /* it was tried, and all was there already */
	JOB_DECLINED,  /* some or all of its data was left alone, or its automount is idle */
};

struct job_report {
	const char *path;
	uint8_t op;
	uint64_t started, ended; /* 0 if it has not */
	uint64_t bytes;          /* of data that came from storage */
	enum job_outcome outcome;
	bool overtaken; /* the host came to it first, though the pool was fetching */
	uint8_t trust;
};

struct pool *pool_new(const struct settings *settings);

/* Leaves the memory behind if a worker is stuck. */
void pool_free(struct pool *pool);

/*
 * Queues the work that `step` needs on `path`, unless a job covers it already. `owner` may later cancel the
 * job; without `take_over`, only if nobody else wants it.
 */
job_id pool_add(struct pool *pool, const char *path, const struct step *step, const void *owner,
                bool take_over);

void pool_cancel(struct pool *pool, job_id job, const void *owner);

/* Undoes a cancel. The job keeps its place. */
void pool_revive(struct pool *pool, job_id job, const void *owner);

/*
 * Tells that a host has touched a job's path, which leaves only a large file worth fetching. From the first
 * call on, work far beyond that job is done at leisure.
 */
void pool_follow(struct pool *pool, job_id reached);

/*
 * Names the work by a hash. While a pool of that name in another process is fetching, this one is not. Only
 * the first name counts.
 */
void pool_name(struct pool *pool, uint64_t name);

/* The host has waited for storage. Workers start, and go on until their fetches no longer save anything. */
void pool_wake(struct pool *pool);

/* Starts the workers that the queued jobs lack, if the pool is fetching. Cheap when there is nothing to do.
 */
void pool_supply(struct pool *pool);

/* Whether it has been woken and has not stopped since. The queue may be empty. */
bool pool_is_fetching(struct pool *pool);

/* Whether any fetch had to go to storage. */
bool pool_has_saved(struct pool *pool);

const struct notices *pool_notices(struct pool *pool);

/*
 * Like pool_wake, but every job is done, whatever it saves and whoever else is at it. To `insist` is to read
 * even from a mount that seems to keep no data.
 */
void pool_fetch_all(struct pool *pool, bool insist);

/* For every job from now on, queued ones included. */
void pool_limit_trust(struct pool *pool, enum trust trust);

/* Workers take no more jobs, until each halt has been undone. */
void pool_halt(struct pool *pool);
void pool_resume(struct pool *pool);

/* Returns whether the workers ended within `timeout` microseconds. */
bool pool_wait(struct pool *pool, uint64_t timeout);

/* Jobs are numbered 1 to this. */
size_t pool_job_count(struct pool *pool);

/* With `claim_bytes`, later reports say 0: programs that share a job must not each count its bytes. */
struct job_report pool_report(struct pool *pool, job_id job, bool claim_bytes);
