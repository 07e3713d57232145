/* Chooses which other models to read, from the indexes of the user's store and the shared ones. */
#pragma once

#include "prefetch/model/index.h"

/* Start it zeroed, with the first three. The indexes are read at the first question. */
struct catalog {
	const struct settings *settings;
	struct allocator *allocator;
	const char *own_file; /* the name of the model that the launch has already */

	struct candidate {
		struct index_entry entry;
		uint32_t votes;
		bool taken;
	} * candidates; /* the latest last */
	size_t count, capacity;
	bool loaded;
	unsigned reads, reads_by_name, questions; /* the last: since the latest read */
	uint64_t bytes_read;
};

/* Both return a model that they have not returned before; or NULL, as always once enough has been read. */

/* Of a program with the same base name as the one whose model would be `model_name`. */
const struct model *catalog_find_namesake(struct catalog *catalog, const char *model_name);

/* One that may know `path`, or its name in another tree. Each question is also a vote for later ones. */
const struct model *catalog_find(struct catalog *catalog, const char *path);
