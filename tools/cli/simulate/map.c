/* Linear probing, at most half full. A removal closes its gap, so there are no tombstones. */
#include "tools/cli/simulate/map.h"

#include "tools/cli/common/command.h"

#include <stdlib.h>

static void grow(struct map *map)
{
	struct map old = *map;

	map->capacity = old.capacity ? old.capacity * 2 : 16;
	map->slots = must(calloc(map->capacity, sizeof *map->slots));
	for (size_t i = 0; i < old.capacity; i++)
		if (old.slots[i].value)
			map->slots[map_index(map, old.slots[i].key)] = old.slots[i];
	free(old.slots);
}

void map_add(struct map *map, uint32_t key, uint32_t value)
{
	if (++map->count > map->capacity / 2)
		grow(map);
	map->slots[map_index(map, key)] = (struct map_slot){ key, value };
}

void map_remove(struct map *map, uint32_t key)
{
	size_t mask = map->capacity - 1, gap = map_index(map, key);

	for (size_t i = (gap + 1) & mask; map->slots[i].value; i = (i + 1) & mask) {
		size_t displacement = (i - home_index(map->slots[i].key, map->capacity)) & mask;

		if (displacement >= ((i - gap) & mask)) {
			map->slots[gap] = map->slots[i];
			gap = i;
		}
	}
	map->slots[gap].value = 0;
	map->count--;
}

void map_free(struct map *map)
{
	free(map->slots);
	*map = (struct map){ 0 };
}
