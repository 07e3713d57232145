/* A queue of jobs in order of need, and the workers that empty it. Safe from many threads. */
#pragma once

#include "prefetch/base/settings.h"
#include "prefetch/fetch/jobs.h"

struct pool;

struct job_report {
	const char *path;
	uint8_t op;
	uint64_t started, ended; /* 0 if it has not */
	uint64_t bytes;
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

/* Tells how far a host has come. From the first call on, work far beyond that is done at leisure. */
void pool_follow(struct pool *pool, job_id reached);

/* Tries one path on the calling thread, and returns whether that had to wait for storage. */
bool pool_would_wait(struct pool *pool, const char *path, enum op op, struct ranges ranges);

/*
 * Tries a sample of the jobs on the calling thread, and returns whether one had to wait for storage. It
 * gives up when `*interrupt` is no longer `calm`, and skips what it has tried before.
 */
bool pool_probe(struct pool *pool, const uint32_t *interrupt, uint32_t calm);

/* Starts workers on the queued jobs. They end when there are none. */
void pool_start(struct pool *pool);
bool pool_has_started(struct pool *pool);

/* Workers take no more jobs, until each halt has been undone. */
void pool_halt(struct pool *pool);
void pool_resume(struct pool *pool);

/* Returns whether the workers ended within `timeout` microseconds. */
bool pool_wait(struct pool *pool, uint64_t timeout);

/* Jobs are numbered 1 to this. */
size_t pool_job_count(struct pool *pool);

/* With `claim_bytes`, later reports say 0: programs that share a job must not each count its bytes. */
struct job_report pool_report(struct pool *pool, job_id job, bool claim_bytes);
