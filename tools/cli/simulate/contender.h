/* One predictor in one scope, and how it is doing. */
#pragma once

#include "predictor/kind.h"
#include "predictor/predictor.h"
#include "tools/cli/simulate/cache.h"
#include "tools/cli/simulate/scope.h"
#include "tools/cli/simulate/weights.h"

/* References: twice as far ahead as any of the papers looks. */
enum { MAX_DISTANCE = 10 };

struct score {
	uint64_t references, correct, incorrect;
	uint64_t declined;  /* no prediction, though the file had a known successor */
	double probability; /* the sum of those given to the file that came */
};

struct contender {
	const char *spec;
	struct predictor *predictor;
	const struct scope *scope;

	struct score *by_program;
	size_t program_capacity;
	struct cache *caches;
	size_t cache_count;
	unsigned distance; /* how far ahead success is measured, or 0 */
	uint64_t correct_ahead[MAX_DISTANCE];
	struct weights *weights; /* if the composite's heuristics are being measured */

	/* By stream. */
	struct expectation *expectations;
	struct lookahead *lookaheads;
	size_t expectation_capacity, lookahead_capacity;
};

/* Scores what the reference's stream expected, learns from the reference, and predicts. */
void contender_observe(struct contender *contender, const struct scoped_reference *scoped);
struct score contender_total(const struct contender *contender);
/* Whether `correct_ahead[index]` means anything: a predictor with a dead zone has only one distance. */
bool contender_reaches(const struct contender *contender, unsigned index);
void contender_free(struct contender *contender);
