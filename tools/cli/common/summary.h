/* Counts what a log says was predicted, used, late, wasted and missed. Start from a zeroed summary. */
#pragma once

#include "tools/cli/common/json.h"
#include "tools/cli/common/logfile.h"

/* The name in JSON and in tables, and what it means. The order is that of a table's columns. */
#define MEASURES(X)                                                                                          \
	X(PREDICTED, "predicted", "chosen for prefetching")                                                  \
	X(USED, "used", "wanted, and not late")                                                              \
	X(LATE, "late", "wanted before a fetch had begun or ended")                                          \
	X(WASTED, "wasted", "never wanted")                                                                  \
	X(HELD, "held", "held back by the threshold or the gate")                                            \
	X(MISSED, "missed", "wanted but not predicted")

#define MEASURE_ENUM(symbol, name, meaning) MEASURE_##symbol,
enum measure { MEASURES(MEASURE_ENUM) MEASURE_COUNT };

extern const char *const measure_names[MEASURE_COUNT], *const measure_meanings[MEASURE_COUNT];

struct amount {
	uint64_t files, bytes;
};

/* Dies instead of wrapping around. */
void add_to_total(uint64_t *total, uint64_t more);

void json_amount(struct json *json, const char *key, struct amount amount);

/* The totals of one program, heuristic, operation, origin or path. */
struct group {
	char *name;
	size_t index; /* in order of appearance */
	struct amount amounts[MEASURE_COUNT];
};

struct groups {
	struct group **items;
	size_t count, capacity;
	void *tree;
};

enum breakdown { BY_PROGRAM, BY_HEURISTIC, BY_OPERATION, BY_ORIGIN, BREAKDOWN_COUNT };

extern const char *const breakdown_names[BREAKDOWN_COUNT];

enum { COSTLIEST_COUNT = 10 }; /* paths: as many as can be read at a glance */

struct summary {
	struct amount totals[MEASURE_COUNT];
	struct amount ahead_used, ahead_wasted;
	uint64_t starts;
	uint64_t accesses; /* first touches that could have been predicted */
	uint64_t fetches;  /* predictions, `ahead` ones included, that a worker acted on */
	struct groups breakdowns[BREAKDOWN_COUNT];
	struct groups paths; /* only those missed or wasted */
};

/* Finds the group, or adds it. */
struct group *groups_get(struct groups *groups, const char *name);
void groups_free(struct groups *groups);

void summary_add(struct summary *summary, const struct log_row *row);

/* Sorts each breakdown, busiest first. Call it after the last row. */
void summary_finish(struct summary *summary);
void summary_free(struct summary *summary);

/* Finds the paths with the most bytes of `measure`, which is missed or wasted. Returns the count. */
size_t summary_costliest(struct summary *summary, enum measure measure,
                         const struct group *ret[COSTLIEST_COUNT]);

/* From 0 to 1, or NaN if there is nothing to divide by. */
double summary_coverage(const struct summary *summary);
double summary_accuracy(const struct summary *summary);

/* A miss has no heuristic and no origin. */
static inline bool breakdown_has(enum breakdown breakdown, enum measure measure)
{
	return (breakdown != BY_HEURISTIC && breakdown != BY_ORIGIN) || measure != MEASURE_MISSED;
}
