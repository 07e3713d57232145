/* The stores may be on NFS, so a launch reads their indexes once, and few models, however many there are. */
#include "prefetch/borrow/catalog.h"

#include <string.h>

enum {
	MAX_READS = 16,                  /* models. A script seldom mixes the libraries of more */
	MAX_BYTES_READ = MAX_MODEL_SIZE, /* no further model is begun past this */
	MAX_READS_BY_NAME = 4,           /* of those: names such as index.js are in every model */
	PATH_VOTES = 4,                  /* for knowing a path, where its name alone is one */
	NAME_VOTES_NEEDED = 3,           /* for the first read by name; each further one doubles it */
};

/* Descriptors are not kept: the next question may come on a thread with another table. */
static void each_store(const struct catalog *catalog, bool (*visit)(void *context, int store), void *context)
{
	AUTO_CLOSE int store = store_open(catalog->settings, STORE_LOOKUP);

	if (store < 0 || visit(context, store))
		store_each_shared(catalog->settings, visit, context);
}

/* Before the earlier stores' entries, which so win a tie. */
static bool add_index(void *context, int store)
{
	struct catalog *catalog = context;
	struct index index;

	index_read(store, catalog->allocator, &index);
	if (!index.count || !ARRAY_RESERVE(catalog->allocator, catalog->candidates, catalog->capacity,
	                                   catalog->count + index.count))
		return true;
	memmove(catalog->candidates + index.count, catalog->candidates,
	        catalog->count * sizeof *catalog->candidates);
	for (size_t i = 0; i < index.count; i++)
		catalog->candidates[i] =
		        (struct candidate){ index.entries[i],
			                    .taken = !strcmp(index.entries[i].name, catalog->own_file) };
	catalog->count += index.count;
	deallocate(catalog->allocator, index.entries, index.capacity * sizeof *index.entries);
	return true;
}

static bool may_read(struct catalog *catalog)
{
	if (!catalog->loaded)
		each_store(catalog, add_index, catalog);
	catalog->loaded = true;
	return catalog->reads < MAX_READS && catalog->bytes_read < MAX_BYTES_READ;
}

struct request {
	const char *name;
	struct model *model;
	struct stat status;
};

static bool try_store(void *context, int store)
{
	struct request *request = context;

	return store_read(store, request->name, request->model, &request->status) < 0;
}

static const struct model *take(struct catalog *catalog, struct candidate *candidate)
{
	struct request request = { candidate->entry.name,
		                   allocate(catalog->allocator, sizeof *request.model) };

	candidate->taken = true;
	catalog->reads++;
	catalog->questions = 0;
	if (!request.model || !store_holds_launches(request.name))
		return NULL;
	model_init(request.model, catalog->allocator);
	each_store(catalog, try_store, &request);
	catalog->bytes_read += request.status.st_size;
	return request.model->launch_count ? request.model : NULL;
}

const struct model *catalog_find_namesake(struct catalog *catalog, const char *model_name)
{
	for (size_t i = may_read(catalog) ? catalog->count : 0; i--;) {
		struct candidate *candidate = &catalog->candidates[i];

		if (!candidate->taken && store_are_namesakes(model_name, candidate->entry.name))
			return take(catalog, candidate);
	}
	return NULL;
}

const struct model *catalog_find(struct catalog *catalog, const char *path)
{
	index_key path_key = index_path_key(path), name_key = index_name_key(path);
	struct candidate *by_path = NULL, *by_name = NULL;

	for (size_t i = may_read(catalog) ? catalog->count : 0; i--;) {
		struct candidate *candidate = &catalog->candidates[i];
		bool has_path = !candidate->taken && index_entry_has(&candidate->entry, path_key);
		struct candidate **best = has_path ? &by_path : &by_name;

		if (!has_path && (candidate->taken || !index_entry_has(&candidate->entry, name_key)))
			continue;
		candidate->votes += has_path ? PATH_VOTES : 1;
		if (!*best || candidate->votes > (*best)->votes)
			*best = candidate;
	}

	/* Each read waits for more votes than the last, or files that all programs touch would use them up.
	 */
	if (++catalog->questions < catalog->reads)
		return NULL;
	if (by_path)
		return take(catalog, by_path);
	if (!by_name || catalog->reads_by_name == MAX_READS_BY_NAME ||
	    by_name->votes < (unsigned)NAME_VOTES_NEEDED << catalog->reads_by_name)
		return NULL;
	catalog->reads_by_name++;
	return take(catalog, by_name);
}
