/*
 * A prefetch enters like a miss. It stands in for the reference that follows, so the first use of a
 * prefetched file makes it recent but not frequent: otherwise LFU and ARC would count every such file twice.
 */
#include "tools/cli/simulate/cache.h"

const char *const policy_names[POLICIES] = { "lru", "lfu", "arc" };

/* Returns the file that was removed. */
static file_id evict(struct cache *cache, struct roster *list, uint32_t seat)
{
	file_id file = (file_id)roster_key(list, seat);

	roster_remove(list, seat);
	if (map_get(&cache->unused_prefetches, file))
		map_remove(&cache->unused_prefetches, file);
	return file;
}

static void lru_hit(struct cache *cache, file_id file, bool counts)
{
	roster_touch(&cache->recent, file);
}

static void lru_admit(struct cache *cache, file_id file)
{
	if (cache->recent.count == cache->size)
		evict(cache, &cache->recent, roster_oldest(&cache->recent));
	roster_add(&cache->recent, file);
}

/* Uses count only while a file is held, and the least recent loses a tie. */
static void lfu_hit(struct cache *cache, file_id file, bool counts)
{
	struct queue_item item = queue_get(&cache->by_uses, roster_find(&cache->recent, file));

	item.rank += counts;
	item.order = cache->clock++;
	queue_set(&cache->by_uses, item);
}

static void lfu_admit(struct cache *cache, file_id file)
{
	if (cache->recent.count == cache->size)
		evict(cache, &cache->recent, queue_pop(&cache->by_uses).number);
	queue_set(&cache->by_uses,
	          (struct queue_item){ 1, cache->clock++, roster_add(&cache->recent, file) });
}

/* ARC follows Megiddo and Modha: `recent` and `frequent` are T1 and T2, and their ghosts are B1 and B2. */
static void arc_hit(struct cache *cache, file_id file, bool counts)
{
	uint32_t seat = roster_touch(&cache->recent, file);

	if (!seat) {
		roster_touch(&cache->frequent, file);
	} else if (counts) {
		roster_remove(&cache->recent, seat);
		roster_add(&cache->frequent, file);
	}
}

static void arc_replace(struct cache *cache, bool for_frequent_ghost)
{
	double held = cache->recent.count;
	bool over_target =
	        held > cache->recent_target || (for_frequent_ghost && held == cache->recent_target);

	if (cache->recent.count && (over_target || !cache->frequent.count))
		roster_add(&cache->recent_ghosts,
		           evict(cache, &cache->recent, roster_oldest(&cache->recent)));
	else
		roster_add(&cache->frequent_ghosts,
		           evict(cache, &cache->frequent, roster_oldest(&cache->frequent)));
}

/* If `file` is among `ghosts`, moves the target in `direction` and readmits the file. */
static bool arc_revive(struct cache *cache, file_id file, struct roster *ghosts, const struct roster *others,
                       int direction)
{
	uint32_t seat = roster_find(ghosts, file);

	if (!seat)
		return false;
	double step = others->count > ghosts->count ? (double)others->count / ghosts->count : 1;
	double target = cache->recent_target + direction * step;
	cache->recent_target = target < 0 ? 0 : target > cache->size ? cache->size : target;
	roster_remove(ghosts, seat);
	arc_replace(cache, ghosts == &cache->frequent_ghosts);
	roster_add(&cache->frequent, file);
	return true;
}

static void arc_admit(struct cache *cache, file_id file)
{
	if (arc_revive(cache, file, &cache->recent_ghosts, &cache->frequent_ghosts, 1) ||
	    arc_revive(cache, file, &cache->frequent_ghosts, &cache->recent_ghosts, -1))
		return;

	uint32_t seen_once = cache->recent.count + cache->recent_ghosts.count;
	uint32_t known = seen_once + cache->frequent.count + cache->frequent_ghosts.count;
	if (cache->recent.count == cache->size) {
		evict(cache, &cache->recent, roster_oldest(&cache->recent));
	} else if (known >= cache->size) {
		if (seen_once == cache->size)
			roster_remove(&cache->recent_ghosts, roster_oldest(&cache->recent_ghosts));
		else if (known == 2 * cache->size)
			roster_remove(&cache->frequent_ghosts, roster_oldest(&cache->frequent_ghosts));
		arc_replace(cache, false);
	}
	roster_add(&cache->recent, file);
}

static const struct {
	void (*hit)(struct cache *cache, file_id file, bool counts);
	void (*admit)(struct cache *cache, file_id file);
} policies[POLICIES] = {
	[POLICY_LRU] = { lru_hit, lru_admit },
	[POLICY_LFU] = { lfu_hit, lfu_admit },
	[POLICY_ARC] = { arc_hit, arc_admit },
};

struct cache cache_make(enum policy policy, uint32_t size)
{
	const struct roster list = { UINT32_MAX }; /* the policies do their own evicting */

	return (struct cache){
		policy, size, .recent = list, .frequent = list, .recent_ghosts = list, .frequent_ghosts = list
	};
}

void cache_free(struct cache *cache)
{
	map_free(&cache->unused_prefetches);
	roster_free(&cache->recent);
	roster_free(&cache->frequent);
	roster_free(&cache->recent_ghosts);
	roster_free(&cache->frequent_ghosts);
	queue_free(&cache->by_uses);
}

bool cache_holds(const struct cache *cache, file_id file)
{
	return roster_find(&cache->recent, file) || roster_find(&cache->frequent, file);
}

bool cache_reference(struct cache *cache, file_id file)
{
	cache->references++;
	if (!cache_holds(cache, file)) {
		policies[cache->policy].admit(cache, file);
		return false;
	}
	bool prefetched = map_get(&cache->unused_prefetches, file);
	if (prefetched) {
		map_remove(&cache->unused_prefetches, file);
		cache->prefetches_used++;
	}
	cache->hits++;
	policies[cache->policy].hit(cache, file, !prefetched);
	return true;
}

void cache_prefetch(struct cache *cache, file_id file)
{
	if (cache_holds(cache, file))
		return;
	policies[cache->policy].admit(cache, file);
	map_add(&cache->unused_prefetches, file, true);
	cache->prefetches++;
}
