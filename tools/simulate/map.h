/* A hash table from 64-bit keys to nonzero 32-bit values. Zero is an empty map. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct map {
	struct map_slot *slots;
	size_t capacity, count;
};

static inline uint64_t pair_key(uint32_t first, uint32_t second)
{
	return (uint64_t)first << 32 | second;
}

/* Returns 0 for a missing key. */
uint32_t map_get(const struct map *map, uint64_t key);
/* Asks the processor for the memory that a look-up of `key` will need. */
void map_prefetch(const struct map *map, uint64_t key);
/* The key must be missing. */
void map_add(struct map *map, uint64_t key, uint32_t value);
/* The key must be present. */
void map_remove(struct map *map, uint64_t key);
/* Numbers keys from 1, in the order in which they first come. Not for a map that keys are removed from. */
uint32_t map_number(struct map *map, uint64_t key);
void map_free(struct map *map);
