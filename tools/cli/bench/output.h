/* What bench found, as text or JSON. */
#pragma once

#include "tools/cli/bench/comparison.h"
#include "tools/cli/bench/footprint.h"

struct bench_result {
	const char *const *command;
	const char *prepare; /* or NULL */
	const char *mode;    /* FPREFETCH_MODE in the prefetched starts */
	bool preloaded;      /* rather than started by `fprefetch run` */
	struct footprint footprint;
	struct coldness coldness;
	struct timings timings;
};

void print_bench_text(const struct bench_result *result);
void print_bench_json(const struct bench_result *result);
