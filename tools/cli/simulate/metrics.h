/* The metrics of docs/simulate.md. One whose denominator is zero is NAN. */
#pragma once

#include "tools/cli/simulate/contender.h"

/* Results that differ only in alpha share a contender, unless alpha changes what it predicts. */
struct result {
	const struct contender *contender;
	double alpha;
	struct score score;
};

struct metric {
	const char *key;     /* in JSON and CSV; NULL ends the list */
	const char *heading; /* for people */
	int decimals;        /* that people are shown; 0 for a count */
	double (*of)(const struct result *result);
};

extern const struct metric metrics[];

double effective_miss_ratio(const struct result *result);
/* The share of references that were predicted `index` + 1 references before. */
double success_ahead(const struct result *result, unsigned index);
double hit_ratio(const struct cache *cache);
double prefetch_use(const struct cache *cache);
