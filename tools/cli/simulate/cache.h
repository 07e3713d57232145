/* Caches of whole files of equal size, with prefetches that cost no time. */
#pragma once

#include "predictor/predictor.h"
#include "tools/cli/simulate/map.h"
#include "tools/cli/simulate/queue.h"
#include "tools/cli/simulate/roster.h"

enum policy { POLICY_LRU, POLICY_LFU, POLICY_ARC, POLICIES };

extern const char *const policy_names[POLICIES];

struct cache {
	enum policy policy;
	uint32_t size;
	uint64_t references, hits, prefetches, prefetches_used;

	struct map unused_prefetches;
	/* Only ARC uses more than the first of these. */
	struct roster recent, frequent, recent_ghosts, frequent_ghosts;
	double recent_target; /* ARC's p */
	struct queue by_uses; /* LFU's, of seats in `recent` */
	uint64_t clock;
};

struct cache cache_make(enum policy policy, uint32_t size);
void cache_free(struct cache *cache);

bool cache_holds(const struct cache *cache, file_id file);
/* Returns whether it was a hit. */
bool cache_reference(struct cache *cache, file_id file);
/* Does nothing to a file that is held. */
void cache_prefetch(struct cache *cache, file_id file);
