/*
 * Early prediction with one perceptron for each file (Ravichandran and Pâris).
 *
 * Every file has two perceptrons. The LEARNING one starts afresh when the file first comes in a window. When
 * the window ends, those of its hot files are copied to IN_FORCE, which the rule predicts from. A walk uses
 * the LEARNING ones: it must cover a launch that is shorter than a window, or spans many.
 *
 * In each set, the synapses that listen to one file form a doubly linked list, which is the index by input.
 *
 * The places before a stream's first file are inputs too, or nothing could fire on its first references.
 */
#include "predictor/kind.h"
#include "predictor/numbers.h"
#include "predictor/recent.h"

#include <errno.h>

enum { AHEAD, TRAIN, WITHIN, SEED };

static const struct parameter parameters[] = {
	[AHEAD] = { "ahead", 0, 0, MAX_DEAD_ZONE, "references between the inputs and the predicted file" },
	[TRAIN] = { "train", 2000, 1, 1e9, "references in a training window" },
	[WITHIN] = { "within", 1, 1, MAX_WINDOW, "references in which the predicted file may come" },
	[SEED] = { "seed", 1, 0, 1e9, "seed of the random first weights" },
	{ NULL },
};

/* The paper's values: references seen, inputs kept and needed to fire, and the hot files' share of a window.
 */
enum { INPUTS = 4, SYNAPSES = 7, LEAST_ACTIVE = 2, HOT_PERCENT = 96 };
enum set { LEARNING, IN_FORCE, SETS };
static const float learning_rate = 0.3F; /* the paper's */

/* An input is file * PLACES + n: the file itself, or the nth place before a stream that starts with it. */
enum { PLACES = 16 }; /* the first power of two above STREAM_MEMORY */
_Static_assert(MAX_DEAD_ZONE + INPUTS <= STREAM_MEMORY && (int)STREAM_MEMORY <= PLACES, "inputs must fit");

/* Links name a synapse as file * SYNAPSES + index, so 0 is none. */
struct synapse {
	uint32_t input; /* 0 if unused */
	float weight;
	uint32_t previous, next;
};

struct record {
	struct synapse synapses[SETS][SYNAPSES];
	uint32_t first_listener[SETS];
	file_id next_member[SETS]; /* links the files of this window, and the hot ones of the one before */
	uint32_t uses;             /* in this window */
};

struct perceptrons {
	struct predictor base;
	file_id first_member[SETS];
	uint32_t window_uses;
	uint64_t random;
};

struct response {
	unsigned active;
	float output;
};

static struct record *record_of(const struct predictor *predictor, file_id file)
{
	return predictor_record(predictor, file);
}

static struct synapse *synapse_at(const struct predictor *predictor, enum set set, uint32_t link)
{
	return &record_of(predictor, link / SYNAPSES)->synapses[set][link % SYNAPSES];
}

static void disconnect(struct predictor *predictor, enum set set, uint32_t link)
{
	struct synapse *synapse = synapse_at(predictor, set, link);

	if (synapse->previous)
		synapse_at(predictor, set, synapse->previous)->next = synapse->next;
	else if (synapse->input)
		record_of(predictor, synapse->input / PLACES)->first_listener[set] = synapse->next;
	if (synapse->next)
		synapse_at(predictor, set, synapse->next)->previous = synapse->previous;
	*synapse = (struct synapse){ 0 };
}

static void connect(struct predictor *predictor, enum set set, uint32_t link, uint32_t input, float weight)
{
	uint32_t *first = &record_of(predictor, input / PLACES)->first_listener[set];

	disconnect(predictor, set, link);
	*synapse_at(predictor, set, link) = (struct synapse){ input, weight, 0, *first };
	if (*first)
		synapse_at(predictor, set, *first)->previous = link;
	*first = link;
}

static void clear(struct predictor *predictor, enum set set, file_id file)
{
	for (uint32_t i = 0; i < SYNAPSES; i++)
		disconnect(predictor, set, file * SYNAPSES + i);
}

static void enlist(struct perceptrons *self, enum set set, file_id file)
{
	record_of(&self->base, file)->next_member[set] = self->first_member[set];
	self->first_member[set] = file;
}

/* The inputs are the references before the latest `skipped`. A file without a record gives 0. */
static void read_inputs(const struct predictor *predictor, const struct stream *stream, unsigned skipped,
                        uint32_t ret[INPUTS])
{
	for (unsigned i = 0; i < INPUTS; i++) {
		unsigned place = skipped + i, known = place;

		while (stream->recent[known] == NO_FILE)
			known--;
		file_id file = stream->recent[known];
		ret[i] = file <= predictor->highest_file ? file * PLACES + place - known : 0;
	}
}

static void train(struct perceptrons *self, file_id file, uint32_t input)
{
	struct synapse *synapses = record_of(&self->base, file)->synapses[LEARNING];
	uint32_t lightest = 0;

	for (uint32_t i = 0; i < SYNAPSES; i++) {
		if (synapses[i].input == input) {
			synapses[i].weight += learning_rate;
			return;
		}
		if (synapses[i].weight < synapses[lightest].weight)
			lightest = i;
	}
	self->random = hash_step(self->random, predictor_setting(&self->base, SEED));
	float weight = (float)((uint16_t)self->random + 1) / (UINT16_MAX + 1);
	if (weight > synapses[lightest].weight)
		connect(&self->base, LEARNING, file * SYNAPSES + lightest, input, weight);
}

/* The uses that make a file hot, by bisection. Files that tie with the last hot one are hot too. */
static uint32_t least_hot_uses(const struct perceptrons *self)
{
	uint32_t enough = 1, too_many = self->window_uses + 1;

	while (enough + 1 < too_many) {
		uint32_t middle = enough + (too_many - enough) / 2;
		uint64_t covered = 0;

		for (file_id file = self->first_member[LEARNING]; file;) {
			const struct record *record = record_of(&self->base, file);

			covered += record->uses >= middle ? record->uses : 0;
			file = record->next_member[LEARNING];
		}
		if (covered * 100 >= (uint64_t)self->window_uses * HOT_PERCENT)
			enough = middle;
		else
			too_many = middle;
	}
	return enough;
}

static void put_in_force(struct perceptrons *self, file_id file)
{
	const struct synapse *learned = record_of(&self->base, file)->synapses[LEARNING];

	enlist(self, IN_FORCE, file);
	for (uint32_t i = 0; i < SYNAPSES; i++)
		if (learned[i].input)
			connect(&self->base, IN_FORCE, file * SYNAPSES + i, learned[i].input,
			        learned[i].weight);
}

static void end_window(struct perceptrons *self)
{
	struct predictor *predictor = &self->base;
	uint32_t hot = least_hot_uses(self);
	file_id file;

	while ((file = self->first_member[IN_FORCE])) {
		clear(predictor, IN_FORCE, file);
		self->first_member[IN_FORCE] = record_of(predictor, file)->next_member[IN_FORCE];
	}
	while ((file = self->first_member[LEARNING])) {
		struct record *record = record_of(predictor, file);

		if (record->uses >= hot)
			put_in_force(self, file);
		record->uses = 0;
		self->first_member[LEARNING] = record->next_member[LEARNING];
	}
	self->window_uses = 0;
}

static int learn(struct predictor *predictor, const struct stream *stream, file_id file)
{
	struct perceptrons *self = (struct perceptrons *)predictor;
	uint32_t inputs[INPUTS];

	if (predictor->highest_file >= UINT32_MAX / PLACES)
		return -ENOMEM;
	if (!record_of(predictor, file)->uses++) {
		clear(predictor, LEARNING, file);
		enlist(self, LEARNING, file);
	}
	read_inputs(predictor, stream, predictor->dead_zone, inputs);
	for (unsigned i = 0; i < INPUTS; i++)
		if (inputs[i])
			train(self, file, inputs[i]);
	if (++self->window_uses >= predictor_setting(predictor, TRAIN))
		end_window(self);
	return 0;
}

static struct response respond(const struct synapse *synapses, const uint32_t *inputs)
{
	struct response response = { 0 };

	for (const struct synapse *synapse = synapses; synapse < synapses + SYNAPSES; synapse++)
		if (synapse->input && occurrences(inputs, INPUTS, synapse->input)) {
			response.active++;
			response.output += synapse->weight;
		}
	return response;
}

/* Calls `visit` for every perceptron of the set that fires, maybe more than once. */
static void fire(const struct predictor *predictor, enum set set, const uint32_t *inputs,
                 void (*visit)(void *state, file_id file, struct response response), void *state)
{
	/* One that fires listens to two inputs, so the last list has nothing new. */
	for (unsigned i = 0; i < INPUTS - 1; i++) {
		uint32_t link = record_of(predictor, inputs[i] / PLACES)->first_listener[set];

		for (; link; link = synapse_at(predictor, set, link)->next) {
			file_id file = link / SYNAPSES;
			struct response response = respond(record_of(predictor, file)->synapses[set], inputs);

			if (response.active >= LEAST_ACTIVE)
				visit(state, file, response);
		}
	}
}

struct winner {
	file_id file;
	struct response response;
};

static void keep_highest_output(void *state, file_id file, struct response response)
{
	struct winner *winner = state;

	if (response.output > winner->response.output)
		*winner = (struct winner){ file, response };
}

/* After a single launch the weights are still random, and only the number of active inputs means much. */
static void keep_most_active(void *state, file_id file, struct response response)
{
	struct winner *winner = state;

	if (response.active > winner->response.active)
		*winner = (struct winner){ file, response };
	else if (response.active == winner->response.active)
		keep_highest_output(state, file, response);
}

static size_t predict(const struct predictor *predictor, const struct stream *stream, struct prediction *ret)
{
	struct winner winner = { NO_FILE };
	uint32_t inputs[INPUTS];

	read_inputs(predictor, stream, 0, inputs);
	fire(predictor, IN_FORCE, inputs, keep_highest_output, &winner);
	*ret = plain_offer(predictor, winner.file, 1, true);
	return winner.file != NO_FILE;
}

/* Replaces the rule's offer, which often skips a file and would leave a gap in the walk's inputs. */
static size_t add_successors(const struct predictor *predictor, const struct stream *stream,
                             struct prediction *offers, size_t count)
{
	struct winner winner = { NO_FILE };
	uint32_t inputs[INPUTS];

	read_inputs(predictor, stream, predictor->dead_zone, inputs);
	fire(predictor, LEARNING, inputs, keep_most_active, &winner);
	if (winner.file == NO_FILE)
		return count;
	offers[0] = plain_offer(predictor, winner.file, 1, true);
	return 1;
}

static void prepare(struct predictor *predictor)
{
	predictor->dead_zone = predictor_setting(predictor, AHEAD);
	predictor->window = predictor_setting(predictor, WITHIN);
}

const struct predictor_kind perceptron_kind = {
	.name = "perceptron",
	.summary = "the file whose perceptron responds most to the last four references",
	.parameters = parameters,
	.size = sizeof(struct perceptrons),
	.record_size = sizeof(struct record),
	.prepare = prepare,
	.learn = learn,
	.predict = predict,
	.add_successors = add_successors,
};
