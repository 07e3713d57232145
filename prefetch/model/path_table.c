#include "prefetch/model/path_table.h"

#include "prefetch/base/text.h"

#include <string.h>

struct path_slot {
	uint32_t hash;
	file_id id;
};

static bool grow_slots(struct path_table *table, size_t paths)
{
	size_t count = table->slot_count ? 4 * table->slot_count : 256;

	while (4 * paths > 3 * count)
		count *= 2;
	struct path_slot *slots = allocate(table->allocator, count * sizeof *slots);
	if (!slots)
		return false;
	for (size_t i = 0; i < table->slot_count; i++) {
		size_t at = table->slots[i].hash;

		if (!table->slots[i].id)
			continue;
		while (slots[at & (count - 1)].id)
			at++;
		slots[at & (count - 1)] = table->slots[i];
	}
	deallocate(table->allocator, table->slots, table->slot_count * sizeof *slots);
	table->slots = slots;
	table->slot_count = count;
	return true;
}

bool path_table_reserve(struct path_table *table, size_t count)
{
	return (4 * count <= 3 * table->slot_count || grow_slots(table, count)) &&
	       ARRAY_RESERVE(table->allocator, table->texts, table->capacity, count + 1);
}

/* The path's slot, or the free one where it belongs. */
static struct path_slot *find_slot(const struct path_table *table, const char *path, size_t length,
                                   uint32_t hash)
{
	for (size_t at = hash;; at++) {
		struct path_slot *slot = &table->slots[at & (table->slot_count - 1)];
		const char *text = slot->id && slot->hash == hash ? table->texts[slot->id] : NULL;

		if (!slot->id || (text && !strncmp(text, path, length) && !text[length]))
			return slot;
	}
}

file_id path_table_find(const struct path_table *table, const char *path, size_t length)
{
	return table->count ? find_slot(table, path, length, text_hash(path, length, 0))->id : NO_FILE;
}

file_id path_table_add(struct path_table *table, const char *path, size_t length)
{
	uint32_t hash = text_hash(path, length, 0);

	if (!path_table_reserve(table, table->count + 1))
		return NO_FILE;
	struct path_slot *slot = find_slot(table, path, length, hash);
	if (slot->id)
		return slot->id;

	char *copy = allocate(table->allocator, length + 1);
	if (!copy)
		return NO_FILE;
	table->texts[++table->count] = memcpy(copy, path, length);
	*slot = (struct path_slot){ hash, table->count };
	return slot->id;
}
