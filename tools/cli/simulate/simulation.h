/* Every combination of predictor, scope and alpha, fed from one pass over a trace. */
#pragma once

#include "prefetch/base/arena.h"
#include "tools/cli/simulate/census.h"
#include "tools/cli/simulate/metrics.h"

/* Values in one option's list: more than a table or a plot can show. */
enum { MAX_CHOICES = 64 };

/* What the command line asks to compare. */
struct sweep {
	const char *specs[MAX_CHOICES];
	enum scope_kind scopes[MAX_CHOICES];
	double alphas[MAX_CHOICES];
	enum policy policies[MAX_CHOICES];
	uint32_t sizes[MAX_CHOICES]; /* ascending */
	size_t spec_count, scope_count, alpha_count, policy_count, size_count;
	unsigned distance;
	uint32_t process_limit;
	bool counts_programs; /* of each file */
};

struct simulation {
	const struct sweep *sweep;
	struct arena predictor_memory; /* unlike the heap, it leaves unused room untouched */
	struct census processes;
	struct scope scopes[SCOPE_KINDS];
	bool uses_scope[SCOPE_KINDS];
	struct contender *contenders;
	struct result *results;
	/* Those without prefetching. Like a contender's, they go by policy and then by size. */
	struct cache *caches;
	size_t contender_count, result_count, cache_count;
};

/* The sweep's specs must be valid. */
struct simulation *simulation_new(const struct sweep *sweep);
void simulation_free(struct simulation *simulation);

/* Fits trace.consume. */
void simulation_consume(void *consumer, const struct reference *references, size_t count);

/* Whether the limit on processes cut short a stream that some result depends on. */
bool simulation_lost_streams(const struct simulation *simulation);

/* Adds up the results and sorts them: by alpha, then best first. */
void simulation_finish(struct simulation *simulation);
