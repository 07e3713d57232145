/* A queue of jobs in order of need, and the workers that empty it. Safe from many threads. */
#pragma once

#include "prefetch/base/settings.h"
#include "prefetch/fetch/jobs.h"

struct fetcher;

struct job_report {
	const char *path;
	uint8_t op;
	uint64_t started, ended; /* 0 if it has not */
	uint64_t bytes;
};

struct fetcher *fetcher_new(const struct settings *settings);

/* Leaves the memory behind if a worker is stuck. */
void fetcher_free(struct fetcher *fetcher);

/*
 * Queues the work that `step` needs on `path`, unless a job covers it already. `owner` may later cancel the
 * job; without `take_over`, only if nobody else wants it.
 */
job_id fetcher_add(struct fetcher *fetcher, const char *path, const struct step *step, const void *owner,
                   bool take_over);

void fetcher_cancel(struct fetcher *fetcher, job_id job, const void *owner);

/* Undoes a cancel. The job keeps its place. */
void fetcher_revive(struct fetcher *fetcher, job_id job, const void *owner);

/* Tells how far a host has come. From the first call on, work far beyond that is done at leisure. */
void fetcher_follow(struct fetcher *fetcher, job_id reached);

/* Tries one path on the calling thread, and returns whether that had to wait for storage. */
bool fetcher_would_wait(struct fetcher *fetcher, const char *path, enum op op, struct ranges ranges);

/*
 * Tries a sample of the jobs on the calling thread, and returns whether one had to wait for storage. It
 * gives up when `*interrupt` is no longer `calm`, and skips what it has tried before.
 */
bool fetcher_probe(struct fetcher *fetcher, const uint32_t *interrupt, uint32_t calm);

/* Starts workers on the queued jobs. They end when there are none. */
void fetcher_start(struct fetcher *fetcher);
bool fetcher_has_started(struct fetcher *fetcher);

/* Workers take no more jobs, until each halt has been undone. */
void fetcher_halt(struct fetcher *fetcher);
void fetcher_resume(struct fetcher *fetcher);

/* Returns whether the workers ended within `timeout` microseconds. */
bool fetcher_wait(struct fetcher *fetcher, uint64_t timeout);

/* Jobs are numbered 1 to this. */
size_t fetcher_job_count(struct fetcher *fetcher);

/* With `claim_bytes`, later reports say 0: programs that share a job must not each count its bytes. */
struct job_report fetcher_report(struct fetcher *fetcher, job_id job, bool claim_bytes);
