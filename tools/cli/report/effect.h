/*
 * What prefetching did for the launches of a log, as against how well it predicted: what got in its way, what
 * came from storage, what each access found, and how much waiting was left. Start from a zeroed effect.
 */
#pragma once

#include "prefetch/waits.h"
#include "tools/cli/common/summary.h"

/* X(value of `fetch` in an access line, name in JSON, name in tables, what it means) */
#define READINESS(X)                                                                                         \
	X(LOG_IN_TIME, "in_time", "in time", "fetched before it was wanted")                                 \
	X(LOG_TOO_LATE, "late", "too late", "fetched, but wanted sooner")                                    \
	X(LOG_CACHED, "cached", "cached", "found to be cached already")                                      \
	X(LOG_UNFETCHED, "unfetched", "unfetched", "predicted but never fetched")                            \
	X(LOG_UNPREDICTED, "unpredicted", "unpredicted",                                                     \
	  "not predicted; for a read, perhaps only its lookup was")

#define READINESS_ENUM(value, ...) READINESS_##value,
enum { READINESS(READINESS_ENUM) READINESS_COUNT };

extern const struct readiness {
	enum log_fetch value;
	const char *key, *label, *meaning;
} readiness_table[READINESS_COUNT];

/* One notice, for one program. */
struct setback {
	char *notice, *program;
	uint64_t starts;
	int64_t soonest; /* microseconds after a start, or LOG_NO_TIME */
};

/* A number for each of some names. */
struct ledger {
	struct groups names;
	uint64_t *values;
	size_t capacity;
};

struct effect {
	struct setback *setbacks;
	size_t setback_count, setback_capacity;
	struct amount fetched; /* data that came from storage, for children and in vain too */
	uint64_t reads[READINESS_COUNT], lookups[READINESS_COUNT];
	struct waits waits;

	struct ledger start_times, job_bytes, setback_numbers;
};

/* Returns false for a notice without a name, or a wait that this version does not know. */
bool effect_add(struct effect *effect, const struct log_row *row);
void effect_free(struct effect *effect);

uint64_t readiness_total(const uint64_t counts[READINESS_COUNT]);

/* An earlier release's log does not say what each access found. */
static inline bool effect_knows_readiness(const struct effect *effect)
{
	return readiness_total(effect->reads) || readiness_total(effect->lookups);
}

/* The notice's own name, if a later release has added it. */
const char *setback_meaning(const struct setback *setback);

/* Writes members of the open object. */
void effect_json(const struct effect *effect, struct json *json);
