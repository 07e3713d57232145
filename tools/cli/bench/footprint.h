/*
 * What a command uses of the storage, and how much of that bench can make cold. Start from a zeroed
 * footprint.
 *
 * A file's data can be evicted by anyone. Lookups cannot, and nor can pages that another program has mapped.
 */
#pragma once

#include "prefetch/base/notice.h"
#include "tools/cli/common/page_cache.h"
#include "tools/cli/common/summary.h"

enum { EXAMPLE_COUNT = 3 }; /* files named: enough to show what sort stayed cached */

struct footprint {
	struct groups files; /* that it reads, by their real paths */
	struct groups paths; /* that it looks up, as it names them */
	bool recorded;       /* whether the library saw the command at all */
	const char *unseen;  /* why it did not see all, or NULL */
};

/* What became of a footprint that was evicted. */
struct coldness {
	struct amount evictions[NOTHING_TO_EVICT + 1];
	const char *still_cached[EXAMPLE_COUNT]; /* the first few */
	uint64_t cold_lookups, cached_lookups;
	uint64_t uncacheable_lookups, uncacheable_files; /* they wait for storage every time */
	double hidden; /* about how many seconds what stayed cached would add to a start; infinite if unknown
	                */
};

void footprint_add_file(struct footprint *footprint, const char *path);
void footprint_add_log(struct footprint *footprint, const char *log);

void footprint_evict(const struct footprint *footprint);

/* Looking warms the files again. `prepared` says that the user's command may have dropped lookups too. */
struct coldness footprint_check(const struct footprint *footprint, bool prepared);
