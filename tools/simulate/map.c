/* Linear probing, at most half full. A removal closes its gap, so there are no tombstones. */
#include "tools/simulate/map.h"

#include "predictor/numbers.h"
#include "tools/command.h"

#include <stdlib.h>

struct map_slot {
	uint64_t key;
	uint32_t value;
};

static size_t home_of(const struct map *map, uint64_t key)
{
	return hash_step(0, key) & (map->capacity - 1);
}

static size_t index_of(const struct map *map, uint64_t key)
{
	size_t index = home_of(map, key);

	while (map->slots[index].value && map->slots[index].key != key)
		index = (index + 1) & (map->capacity - 1);
	return index;
}

uint32_t map_get(const struct map *map, uint64_t key)
{
	return map->capacity ? map->slots[index_of(map, key)].value : 0;
}

void map_prefetch(const struct map *map, uint64_t key)
{
	if (map->capacity)
		__builtin_prefetch(&map->slots[home_of(map, key)]);
}

static void grow(struct map *map)
{
	struct map old = *map;

	map->capacity = old.capacity ? old.capacity * 2 : 16;
	map->slots = must(calloc(map->capacity, sizeof *map->slots));
	for (size_t i = 0; i < old.capacity; i++)
		if (old.slots[i].value)
			map->slots[index_of(map, old.slots[i].key)] = old.slots[i];
	free(old.slots);
}

void map_add(struct map *map, uint64_t key, uint32_t value)
{
	if (++map->count > map->capacity / 2)
		grow(map);
	map->slots[index_of(map, key)] = (struct map_slot){ key, value };
}

void map_remove(struct map *map, uint64_t key)
{
	size_t mask = map->capacity - 1, gap = index_of(map, key);

	for (size_t i = (gap + 1) & mask; map->slots[i].value; i = (i + 1) & mask) {
		size_t displacement = (i - home_of(map, map->slots[i].key)) & mask;

		if (displacement >= ((i - gap) & mask)) {
			map->slots[gap] = map->slots[i];
			gap = i;
		}
	}
	map->slots[gap].value = 0;
	map->count--;
}

uint32_t map_number(struct map *map, uint64_t key)
{
	uint32_t number = map_get(map, key);

	if (!number) {
		number = (uint32_t)map->count + 1;
		map_add(map, key, number);
	}
	return number;
}

void map_free(struct map *map)
{
	free(map->slots);
	*map = (struct map){ 0 };
}
