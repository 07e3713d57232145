/*
 * Blend: many cheap guesses, and a learned vote among them.
 *
 * Most of what the composite misses is a step that this program has not taken before. Often another program
 * has taken it, or this one has with other names: a compiler opens the temporary file that its driver has
 * just made. So a source here is a context, with or without the scope, and a way to name the file that
 * followed it last time. Each source guesses one file.
 *
 * The vote is a softmax regression over the guessed files and "none of them", trained after each reference.
 * A source's weight depends on how its last few guesses in the same context fared.
 *
 * Only files that have been observed are ever guessed, and the values of ids play no part.
 */
#include "predictor/contexts.h"
#include "predictor/numbers.h"

#include <errno.h>

enum { RATE };

static const struct parameter parameters[] = {
	[RATE] = { "rate", 0.05, 0, 1, "learning rate of the vote", .fractional = true },
	{ NULL },
};

/* How a context remembers the file that followed. A file's arrival counts the distinct files up to it. */
enum naming {
	BY_ID,
	BY_AGE,    /* how many files have arrived since */
	BY_STRIDE, /* its arrival, less that of the context's latest file */
	BY_PLACE,  /* where it was among the stream's recent files */
};

struct source {
	const char *name;
	uint16_t places; /* bit i puts recent[i] in the context */
	bool scoped;
	enum naming naming;
	float weight; /* in log-odds, before any training: more for a context that names the file itself */
};

static const struct source sources[] = {
	{ "order12", 0xfff, true, BY_ID, 0.6F },  { "order6", 0x3f, true, BY_ID, 0.6F },
	{ "order3", 0x7, true, BY_ID, 0.6F },     { "order2", 0x3, true, BY_ID, 0.6F },
	{ "order1", 0x1, true, BY_ID, 0.6F },     { "system2", 0x3, false, BY_ID, 0.6F },
	{ "system1", 0x1, false, BY_ID, 0.6F },   { "skip1", 0x2, true, BY_ID, 0.3F },
	{ "skip2", 0x4, true, BY_ID, 0.3F },      { "age", 0x1, true, BY_AGE, 0 },
	{ "age-skip", 0x2, true, BY_AGE, 0 },     { "stride", 0x0, true, BY_STRIDE, 0 },
	{ "place", 0x0, true, BY_PLACE, 0 },      { "place1", 0x1, true, BY_PLACE, 0 },
	{ "place-skip", 0x2, true, BY_PLACE, 0 },
};

enum { SOURCES = ARRAY_LENGTH(sources) };
_Static_assert((int)SOURCES <= MAX_PREDICTIONS, "every guess must fit in a list of predictions");

/* Outcomes are a leading 1 and then a bit for each of the latest guesses, newest last, set if right. */
enum {
	NO_OUTCOMES = 1,
	OUTCOMES_KEPT = 3, /* each one more doubles the weights that a short trace has to learn */
	OUTCOME_STATES = 2 << OUTCOMES_KEPT,
};

/* In log-odds. Training corrects the first two, so they need only be about right. */
static const float first_bias = -1.5F;    /* holds back a lone new guess at the default alpha */
static const float outcome_weight = 0.5F; /* added if the latest guess was right, else taken off */
static const float widest_score = 30;     /* within the range of exponential() */

struct blend {
	struct predictor base;
	struct contexts contexts;
	file_id *arrivals; /* from 1; each file's record is its index here */
	size_t arrival_capacity;
	uint32_t arrived;
	float learned[SOURCES][OUTCOME_STATES]; /* added to the first weights */
	float bias;
};

struct ballot {
	struct {
		uint64_t key;
		file_id file;
		uint8_t outcomes, candidate;
	} guesses[SOURCES];
	struct candidate {
		file_id file;
		float score, chance;
		const char *source; /* the first that guessed it */
	} candidates[SOURCES];
	unsigned count;
};

static uint32_t arrival_of(const struct blend *self, file_id file)
{
	return file <= self->base.highest_file ? *(const uint32_t *)predictor_record(&self->base, file) : 0;
}

static bool note_arrival(struct blend *self, file_id file)
{
	if (arrival_of(self, file))
		return true;
	if (!ARRAY_RESERVE(self->base.allocator, self->arrivals, self->arrival_capacity,
	                   (size_t)self->arrived + 2))
		return false;
	self->arrivals[++self->arrived] = file;
	*(uint32_t *)predictor_record(&self->base, file) = self->arrived;
	return true;
}

/* Returns false if the naming cannot express `file`. */
static bool name_file(const struct blend *self, enum naming naming, const struct stream *stream, file_id file,
                      uint32_t *ret)
{
	uint32_t arrival = arrival_of(self, file), place = 0;

	switch (naming) {
	case BY_ID:
		*ret = file;
		return true;
	case BY_AGE:
		*ret = self->arrived - arrival;
		return arrival;
	case BY_STRIDE:
		*ret = arrival - arrival_of(self, stream->recent[0]);
		return arrival;
	case BY_PLACE:
		while (place < STREAM_MEMORY && stream->recent[place] != file)
			place++;
		*ret = place;
		return place < STREAM_MEMORY;
	}
	return false;
}

static file_id named_file(const struct blend *self, enum naming naming, const struct stream *stream,
                          uint32_t name)
{
	if (naming == BY_ID)
		return name;
	if (naming == BY_PLACE)
		return name < STREAM_MEMORY ? stream->recent[name] : NO_FILE;
	uint32_t arrival =
	        naming == BY_AGE ? self->arrived - name : arrival_of(self, stream->recent[0]) + name;
	return arrival && arrival <= self->arrived ? self->arrivals[arrival] : NO_FILE;
}

static uint64_t context_key(unsigned source, const struct stream *stream)
{
	uint64_t key = hash_step((uint64_t)source << 32, sources[source].scoped ? stream->scope : 0);

	for (unsigned places = sources[source].places; places; places &= places - 1)
		key = hash_step(key, stream->recent[__builtin_ctz(places)]);
	return key;
}

static float first_weight(unsigned source, unsigned outcomes)
{
	if (outcomes == NO_OUTCOMES)
		return sources[source].weight;
	return sources[source].weight + (outcomes & 1 ? outcome_weight : -outcome_weight);
}

static void cast_vote(const struct blend *self, struct ballot *ballot, unsigned source)
{
	file_id file = ballot->guesses[source].file;
	unsigned outcomes = ballot->guesses[source].outcomes, index = 0;

	while (index < ballot->count && ballot->candidates[index].file != file)
		index++;
	if (index == ballot->count)
		ballot->candidates[ballot->count++] = (struct candidate){ .file = file,
			                                                  .score = self->bias + first_bias,
			                                                  .source = sources[source].name };
	ballot->candidates[index].score += first_weight(source, outcomes) + self->learned[source][outcomes];
	ballot->guesses[source].candidate = (uint8_t)index;
}

static void hold_vote(const struct blend *self, const struct stream *stream, struct ballot *ret)
{
	float total = 1; /* "none of them" scores 0 */

	*ret = (struct ballot){ 0 };
	for (unsigned source = 0; source < SOURCES; source++) {
		ret->guesses[source].key = context_key(source, stream);
		const struct context *context = contexts_find(&self->contexts, ret->guesses[source].key);
		if (!context)
			continue;
		ret->guesses[source].file =
		        named_file(self, sources[source].naming, stream, context->guess.value);
		ret->guesses[source].outcomes = (uint8_t)context->guess.outcomes;
		if (ret->guesses[source].file != NO_FILE)
			cast_vote(self, ret, source);
	}
	for (struct candidate *candidate = ret->candidates; candidate < ret->candidates + ret->count;
	     candidate++) {
		float score = candidate->score < widest_score ? candidate->score : widest_score;

		candidate->chance = score > -widest_score ? (float)exponential(score) : 0;
		total += candidate->chance;
	}
	for (unsigned i = 0; i < ret->count; i++)
		ret->candidates[i].chance /= total;
}

static void train_vote(struct blend *self, const struct ballot *ballot, file_id file)
{
	float steps[SOURCES];

	for (unsigned i = 0; i < ballot->count; i++) {
		const struct candidate *candidate = &ballot->candidates[i];

		steps[i] = (float)self->base.settings[RATE] *
		           ((float)(candidate->file == file) - candidate->chance);
		self->bias += steps[i];
	}
	for (unsigned source = 0; source < SOURCES; source++)
		if (ballot->guesses[source].file != NO_FILE)
			self->learned[source][ballot->guesses[source].outcomes] +=
			        steps[ballot->guesses[source].candidate];
}

static uint32_t add_outcome(uint32_t outcomes, bool right)
{
	outcomes = outcomes << 1 | right;
	return outcomes < OUTCOME_STATES ? outcomes : (outcomes % (OUTCOME_STATES / 2)) | OUTCOME_STATES / 2;
}

static int learn(struct predictor *predictor, const struct stream *stream, file_id file)
{
	struct blend *self = (struct blend *)predictor;
	struct ballot ballot;

	hold_vote(self, stream, &ballot);
	train_vote(self, &ballot, file);
	for (unsigned source = 0; source < SOURCES; source++) {
		uint32_t name;
		bool named = name_file(self, sources[source].naming, stream, file, &name), added;

		if (!named && !ballot.guesses[source].outcomes)
			continue;
		struct context *context =
		        contexts_claim(&self->contexts, predictor, ballot.guesses[source].key, &added);
		if (!context)
			return -ENOMEM;
		context->guess.outcomes =
		        added ? NO_OUTCOMES
		              : add_outcome(context->guess.outcomes, ballot.guesses[source].file == file);
		if (named || added)
			context->guess.value = named ? name : 0;
	}
	return note_arrival(self, stream->recent[0]) && note_arrival(self, file) ? 0 : -ENOMEM;
}

static size_t predict(const struct predictor *predictor, const struct stream *stream, struct prediction *ret)
{
	struct ballot ballot;

	hold_vote((const struct blend *)predictor, stream, &ballot);
	for (unsigned i = 0; i < ballot.count; i++) {
		const struct candidate *candidate = &ballot.candidates[i];
		unsigned place = i;

		for (; place && ret[place - 1].weight < candidate->chance; place--)
			ret[place] = ret[place - 1];
		ret[place] =
		        (struct prediction){ candidate->file, candidate->chance, 1,
			                     candidate->chance >= predictor->threshold, candidate->source };
	}
	return ballot.count;
}

static void release(struct predictor *predictor)
{
	struct blend *self = (struct blend *)predictor;

	contexts_release(&self->contexts, predictor);
	deallocate(predictor->allocator, self->arrivals, self->arrival_capacity * sizeof *self->arrivals);
}

const struct predictor_kind blend_kind = {
	.name = "blend",
	.summary = "a learned vote among long, short, shared and relative contexts",
	.parameters = parameters,
	.weighs_alpha = true,
	.spans_scopes = true,
	.size = sizeof(struct blend),
	.record_size = sizeof(uint32_t),
	.learn = learn,
	.predict = predict,
	.release = release,
};
