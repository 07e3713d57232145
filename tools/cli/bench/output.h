/* What bench found, as text or JSON. */
#pragma once

#include "tools/cli/bench/comparison.h"
#include "tools/cli/common/page_cache.h"
#include "tools/cli/common/summary.h"

enum { EXAMPLE_COUNT = 3 };

struct bench_result {
	const char *const *command;
	const char *prepare; /* or NULL */
	const char *mode;    /* FPREFETCH_MODE in the prefetched starts */
	bool preloaded;      /* rather than started by `fprefetch run` */
	bool recorded;       /* whether the library saw the command's files */
	struct amount evictions[NOTHING_TO_EVICT + 1];
	const char *still_cached[EXAMPLE_COUNT]; /* the first few */
	struct timings timings;
};

void print_bench_text(const struct bench_result *result);
void print_bench_json(const struct bench_result *result);
