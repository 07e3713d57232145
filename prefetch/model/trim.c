#include "prefetch/model/trim.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/path.h"
#include "prefetch/base/sort.h"

#include <string.h>

/* The work that one save does for models that are not indexed yet. A host that is ending waits for it. */
enum { CATCH_UP_MODELS = 16, CATCH_UP_BYTES = 4 << 20 };

struct inventory {
	int store;
	struct allocator *allocator;
	struct stock {
		uint64_t used, size;
		const char *name;
	} * files; /* models and annexes */
	size_t count, capacity;
	size_t models;
	uint64_t size;
	struct path_table kept; /* the names of those that stay */
	bool incomplete;
};

static bool take_stock(void *context, const char *name)
{
	struct inventory *inventory = context;
	struct stat status;

	if (!store_holds_launches(name))
		return true;
	int error = sys_stat(inventory->store, name, &status);
	if (error) {
		inventory->incomplete |= error != -ENOENT;
		return true;
	}

	const char *copy = duplicate(inventory->allocator, name, strlen(name) + 1);
	if (!copy || !ARRAY_RESERVE(inventory->allocator, inventory->files, inventory->capacity,
	                            inventory->count + 1)) {
		inventory->incomplete = true;
		return false;
	}
	inventory->files[inventory->count++] =
	        (struct stock){ store_last_use(&status), status.st_size, copy };
	inventory->models += store_is_model_name(name);
	inventory->size += status.st_size;
	return true;
}

static void drop_oldest(struct inventory *inventory)
{
	sort(inventory->files, inventory->count, sizeof *inventory->files, compare_keys);
	for (size_t i = 0; i < inventory->count; i++) {
		const struct stock *oldest = &inventory->files[i];
		bool is_model = store_is_model_name(oldest->name);

		if ((is_model && inventory->models > MAX_MODELS) || inventory->size > MAX_STORE_SIZE) {
			inventory->models -= is_model;
			inventory->size -= oldest->size;
			if (store_remove_unless_newer(inventory->store, oldest->name))
				continue;
		}
		inventory->incomplete |=
		        !path_table_add(&inventory->kept, oldest->name, strlen(oldest->name));
	}
}

/* `name` starts with that of a model. */
static bool has_model(const struct inventory *inventory, const char *name)
{
	const char *dash = strrchr(name, '-'), *suffix = dash ? strstr(dash, MODEL_SUFFIX) : NULL;

	return suffix && path_table_find(&inventory->kept, name, suffix + strlen(MODEL_SUFFIX) - name);
}

static bool drop_orphan(void *context, const char *name)
{
	const struct inventory *inventory = context;
	bool orphan = false;

	if (store_is_mark_name(name)) {
		orphan = sys_stat(inventory->store, name, &(struct stat){ 0 }) == -ENOENT;
	} else if (store_holds_launches(name) && !store_is_model_name(name)) {
		orphan = !has_model(inventory, name);
	}
	if (orphan)
		sys(SYS_unlinkat, inventory->store, name, 0);
	return true;
}

static bool stays(const struct inventory *inventory, const char *name)
{
	return path_table_find(&inventory->kept, name, strlen(name)) && has_model(inventory, name);
}

/* A model that cannot be read gets an empty entry, or it would be tried at every save. */
static void catch_up(const struct inventory *inventory, struct index *index, const char *exclude)
{
	struct path_table indexed = { inventory->allocator };
	uint64_t models = 0, bytes = 0;

	for (size_t i = 0; i < index->count; i++)
		path_table_add(&indexed, index->entries[i].name, strlen(index->entries[i].name));
	for (size_t i = inventory->count; i-- && models < CATCH_UP_MODELS && bytes < CATCH_UP_BYTES;) {
		const struct stock *file = &inventory->files[i];
		struct arena scratch;
		struct model model;

		if (!stays(inventory, file->name) ||
		    path_table_find(&indexed, file->name, strlen(file->name)))
			continue;
		arena_init(&scratch);
		model_init(&model, &scratch.allocator);
		int error = store_read(inventory->store, file->name, &model, &(struct stat){ 0 });
		if (!error || error == -EBADMSG || error == -EPROTONOSUPPORT)
			index_put(index, file->name, &model.paths, exclude);
		arena_release(&scratch);
		models++;
		bytes += file->size;
	}
}

void trim_store(int store, struct index *index, const char *exclude)
{
	struct inventory inventory = { store, index->allocator, .kept = { index->allocator } };

	if (store_each_name(store, take_stock, &inventory) < 0)
		inventory.incomplete = true;
	drop_oldest(&inventory);
	if (inventory.incomplete)
		return;
	store_each_name(store, drop_orphan, &inventory);
	for (size_t i = index->count; i--;)
		if (!stays(&inventory, index->entries[i].name))
			index_remove(index, i);
	if (index->replaceable)
		catch_up(&inventory, index, exclude);
}

void trim_copies(int store, const struct index *index, const char *name)
{
	const struct index_entry *fresh = index_find(index, name);
	struct inventory copies = { store, index->allocator };

	for (const struct index_entry *other = index->entries; fresh && other < index->entries + index->count;
	     other++)
		if (other != fresh && store_are_namesakes(name, other->name) &&
		    index_entries_are_alike(fresh, other))
			take_stock(&copies, other->name);
	sort(copies.files, copies.count, sizeof *copies.files, compare_keys);
	for (size_t i = 0; i + MAX_COPIES <= copies.count; i++)
		store_remove_unless_newer(store, copies.files[i].name);
}
