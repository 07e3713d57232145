/* Counts of the files that followed something, as short lists in one shared pool. */
#pragma once

#include "predictor/kind.h"

/* Files: twice what can be offered, so that a newcomer can work its way up. A full list drops its rarest. */
enum { TALLY_MAX_FILES = 32 };

/* Zero is empty. The list runs from the most frequent file down; see tally_add() for ties. */
struct tally {
	uint32_t first;
	uint32_t total; /* of all counts, those of files that lost their place too */
};

struct tally_entry {
	file_id file;
	uint32_t count, next;
};

/* The state of a kind that keeps tallies. Entry 0 is never used, so that it can end a list. */
struct tallying_predictor {
	struct predictor base;
	struct tally_entry *entries;
	size_t capacity;
	uint32_t last_used, first_free;
};

/* Counts `file`, which goes before the others of its new count if it `wins_ties`. Returns 0 or -ENOMEM. */
int tally_add(struct predictor *predictor, struct tally *tally, file_id file, bool wins_ties);
void tally_clear(struct predictor *predictor, struct tally *tally);

/* Lists at most `limit` files with their shares, and accepts those of `least_share` or more. */
size_t tally_offers(const struct predictor *predictor, const struct tally *tally, float least_share,
                    size_t limit, struct prediction *ret);

/* Frees the pool; fits predictor_kind.release. */
void tally_release(struct predictor *predictor);
