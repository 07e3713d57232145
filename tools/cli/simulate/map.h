/* A hash table from 32-bit keys to nonzero 32-bit values. Zero is an empty map. */
#pragma once

#include "predictor/numbers.h"

#include <stddef.h>
#include <stdint.h>

struct map {
	struct map_slot {
		uint32_t key, value;
	} * slots;
	size_t capacity, count;
};

/* The key must be missing. */
void map_add(struct map *map, uint32_t key, uint32_t value);
/* The key must be present. */
void map_remove(struct map *map, uint32_t key);
void map_free(struct map *map);

/* The look-ups are inline: a simulation makes several for each reference. */

/* Spreads keys over a table whose capacity is a power of two, and at least 2. */
static inline size_t home_index(uint64_t key, size_t capacity)
{
	return key * HASH_MULTIPLIER >> (__builtin_clzll(capacity) + 1);
}

/* Where the key is, or would go. */
static inline size_t map_index(const struct map *map, uint32_t key)
{
	size_t index = home_index(key, map->capacity);

	while (map->slots[index].value && map->slots[index].key != key)
		index = (index + 1) & (map->capacity - 1);
	return index;
}

/* Returns 0 for a missing key. */
static inline uint32_t map_get(const struct map *map, uint32_t key)
{
	return map->capacity ? map->slots[map_index(map, key)].value : 0;
}

/* Asks the processor for the memory that a look-up of `key` will need. Left as a call, GCC would drop it. */
__attribute__((always_inline)) static inline void map_prefetch(const struct map *map, uint32_t key)
{
	if (map->capacity)
		__builtin_prefetch(&map->slots[home_index(key, map->capacity)]);
}
