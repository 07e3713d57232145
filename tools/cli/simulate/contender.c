#include "tools/cli/simulate/contender.h"

#include "tools/cli/common/command.h"

#include <stdlib.h>
#include <string.h>

/* What a stream's latest predictions were, in the ids that the predictor sees. */
struct expectation {
	struct stream stream;
	bool declined;
	uint8_t offer_count;
	file_id open[MAX_DEAD_ZONE + MAX_WINDOW]; /* the likeliest files not yet scored, newest first */
	struct {
		file_id file;
		float probability;
	} offers[MAX_PREDICTIONS];
};

struct lookahead {
	unsigned next_row;
	/* A ring with a row for each coming reference, and in it a column for each distance. */
	file_id files[MAX_DISTANCE][MAX_DISTANCE];
};

static bool looks_past_next(const struct predictor *predictor)
{
	return predictor->dead_zone || predictor->window > 1;
}

static void score_reference(const struct predictor *predictor, struct expectation *expected, file_id file,
                            struct score *score)
{
	unsigned oldest = predictor->dead_zone + predictor->window - 1;

	score->references++;
	score->declined += expected->declined;
	for (unsigned age = predictor->dead_zone; age <= oldest; age++)
		if (expected->open[age] == file) {
			expected->open[age] = NO_FILE;
			score->correct++;
			score->probability += looks_past_next(predictor);
		}
	score->incorrect += expected->open[oldest] != NO_FILE;
	for (unsigned age = oldest; age; age--)
		expected->open[age] = expected->open[age - 1];

	for (unsigned i = 0; i < expected->offer_count && !looks_past_next(predictor); i++)
		if (expected->offers[i].file == file)
			score->probability += expected->offers[i].probability;
}

static void expect(const struct predictor *predictor, struct expectation *expected)
{
	struct prediction offers[MAX_PREDICTIONS];
	size_t count = predictor_predict(predictor, &expected->stream, offers), accepted = 0;

	for (size_t i = 0; i < count; i++)
		if (offers[i].accepted) {
			expected->offers[accepted].file = offers[i].file;
			expected->offers[accepted++].probability = offers[i].weight;
		}
	expected->offer_count = (uint8_t)accepted;
	expected->open[0] = accepted ? expected->offers[0].file : NO_FILE;
}

static void feed_caches(struct contender *contender, const struct scoped_reference *scoped,
                        const struct expectation *expected)
{
	bool by_state = !contender->predictor->kind->spans_scopes;

	for (struct cache *cache = contender->caches; cache < contender->caches + contender->cache_count;
	     cache++) {
		cache_reference(cache, scoped->reference->file);
		/* The likeliest goes in last, so that the others cannot push it out. */
		for (unsigned i = expected->offer_count < cache->size ? expected->offer_count : cache->size;
		     i--;) {
			file_id file = expected->offers[i].file;

			cache_prefetch(cache, by_state ? contender->scope->states[file].file : file);
		}
	}
}

bool contender_reaches(const struct contender *contender, unsigned index)
{
	return !contender->predictor->dead_zone || index == contender->predictor->dead_zone;
}

/* Scores what earlier walks expected of this reference, and walks the predictor forward from it. */
static void look_ahead(struct contender *contender, const struct scoped_reference *scoped, struct stream walk)
{
	RESERVE(contender->lookaheads, contender->lookahead_capacity, (size_t)scoped->stream + 1);
	struct lookahead *lookahead = &contender->lookaheads[scoped->stream];

	if (scoped->starts_stream)
		memset(lookahead, 0, sizeof *lookahead);
	file_id *due = lookahead->files[lookahead->next_row];
	for (unsigned i = 0; i < contender->distance; i++) {
		contender->correct_ahead[i] += due[i] == walk.recent[0];
		due[i] = NO_FILE;
	}
	lookahead->next_row = (lookahead->next_row + 1) % MAX_DISTANCE;

	for (unsigned i = contender->predictor->dead_zone; i < contender->distance; i++) {
		struct prediction offers[MAX_PREDICTIONS];

		if (!contender_reaches(contender, i) ||
		    !predictor_predict(contender->predictor, &walk, offers) || !offers[0].accepted)
			break;
		lookahead->files[(lookahead->next_row + i) % MAX_DISTANCE][i] = offers[0].file;
		stream_advance(&walk, offers[0].file);
	}
}

void contender_observe(struct contender *contender, const struct scoped_reference *scoped)
{
	struct predictor *predictor = contender->predictor;
	uint32_t program = scoped->reference->program;
	file_id file = predictor->kind->spans_scopes ? scoped->reference->file : scoped->state;

	RESERVE(contender->expectations, contender->expectation_capacity, (size_t)scoped->stream + 1);
	RESERVE(contender->by_program, contender->program_capacity, (size_t)program + 1);
	struct expectation *expected = &contender->expectations[scoped->stream];
	if (scoped->starts_stream)
		memset(expected, 0, sizeof *expected);
	expected->stream.scope = scoped->owner;

	score_reference(predictor, expected, file, &contender->by_program[program]);
	if (contender->weights)
		weights_score(contender->weights, predictor, &expected->stream, file);
	if (predictor_observe(predictor, &expected->stream, file) < 0)
		die("%s: out of memory, or too many distinct files", contender->spec);
	expect(predictor, expected);
	expected->declined = !expected->offer_count && contender->scope->states[scoped->state].has_successor;

	if (contender->cache_count)
		feed_caches(contender, scoped, expected);
	if (contender->distance)
		look_ahead(contender, scoped, expected->stream);
}

struct score contender_total(const struct contender *contender)
{
	struct score total = { 0 };

	for (size_t i = 0; i < contender->program_capacity; i++) {
		const struct score *score = &contender->by_program[i];

		total.references += score->references;
		total.correct += score->correct;
		total.incorrect += score->incorrect;
		total.declined += score->declined;
		total.probability += score->probability;
	}
	return total;
}

void contender_free(struct contender *contender)
{
	predictor_free(contender->predictor);
	for (size_t i = 0; i < contender->cache_count; i++)
		cache_free(&contender->caches[i]);
	free(contender->caches);
	free(contender->by_program);
	free(contender->expectations);
	free(contender->lookaheads);
}
