/* Reads the list of loaded objects out of another process. All of it may be junk. */
#pragma once

#include "prefetch/base/arena.h"
#include "prefetch/model/path_table.h"

#include <limits.h>

struct object {
	const char *path; /* as the loader has it; "" for the program */
	const char *rpath, *runpath;
	const struct object *needed_by; /* always an earlier one; NULL unless it was loaded as a dependency */
	bool searched_for;              /* it was asked for by a name without a slash */
	uint64_t address, base, dynamic;
};

struct link_map_copy {
	int memory; /* the process's /proc/PID/mem */
	struct arena arena;
	uint64_t effort_left;
	struct object *objects; /* in the order of loading */
	size_t count;
	uint64_t digest; /* changes when the list does */
	char text[PATH_MAX];
};

/* Reads the paths and the digest. `debug` is the address of the loader's r_debug. */
void link_map_read(struct link_map_copy *ret, int memory, uint64_t debug);

/* Fills in the rest. */
void link_map_read_details(struct link_map_copy *map);

void link_map_release(struct link_map_copy *map);

/* All work on a map is paid for from one allowance, in bytes handled. Returns false once that is spent. */
bool link_map_spend(struct link_map_copy *map, size_t bytes);
