/*
 * The composite predictor of Whittle, Pâris, Amer, Long and Burns: four heuristics read one successor
 * history, and the heaviest offer wins.
 *
 * Two absent predecessors count as equal, so the start of a stream is a context like any other, and one
 * launch is enough to predict the first steps of the next.
 */
#include "predictor/composite.h"

#include "predictor/kind.h"
#include "predictor/recent.h"

#include <string.h>

/* The switches come first, so that a heuristic is the index of its own. */
enum { HISTORY = HEURISTICS, GATE, SCALE };

static const struct parameter parameters[] = {
	[HEURISTIC_CS] = { "cs", 1, 0, 1, "use consecutive successors" },
	[HEURISTIC_PR] = { "pr", 1, 0, 1, "use the predecessor's position" },
	[HEURISTIC_PP] = { "pp", 1, 0, 1, "use the pre-predecessor's position" },
	[HEURISTIC_JK] = { "jk", 1, 0, 1, "use the most frequent successor" },
	[HISTORY] = { "history", 9, 1, COMPOSITE_MAX_HISTORY, "successors kept for each file" },
	[GATE] = { "gate", 1, 0, 1, "use the confidence counter" },
	[SCALE] = { "scale", 1, 0, 2, "factor on the measured weights", .fractional = true },
	{ NULL },
};

const char *const heuristic_names[HEURISTICS] = { "CS", "PR", "PP", "JK" };

/* In twentieths, so that rounding cannot move the gate. */
enum { CONFIDENCE_FULL = 20, CONFIDENCE_HALF = 10, CONFIDENCE_GAIN = 2, CONFIDENCE_LOSS = 1 };

struct history {
	uint8_t count;
	int8_t confidence; /* above one half, which is where a zeroed record must start */
	/* Three lists of HISTORY files, newest first: successors, predecessors, pre-predecessors. */
	file_id files[];
};

static void prepare(struct predictor *predictor)
{
	predictor->record_size += 3 * sizeof(file_id) * predictor_setting(predictor, HISTORY);
}

void composite_offers(const struct predictor *composite, const struct stream *stream,
                      struct heuristic_offer ret[HEURISTIC_JK])
{
	const struct history *history = predictor_record(composite, stream->recent[0]);
	unsigned length = predictor_setting(composite, HISTORY), count = history->count, run = 1;
	const file_id *successors = history->files, *predecessors = successors + length;
	const file_id *pre_predecessors = predecessors + length;

	memset(ret, 0, HEURISTIC_JK * sizeof *ret);
	if (!count)
		return;

	while (run < count && successors[run] == successors[0])
		run++;
	ret[HEURISTIC_CS] = (struct heuristic_offer){ successors[0], run };

	for (unsigned i = 0; i < count && !ret[HEURISTIC_PP].rank; i++) {
		if (predecessors[i] != stream->recent[1])
			continue;
		if (!ret[HEURISTIC_PR].rank)
			ret[HEURISTIC_PR] = (struct heuristic_offer){ successors[i], i + 1 };
		if (pre_predecessors[i] == stream->recent[2])
			ret[HEURISTIC_PP] = (struct heuristic_offer){ successors[i], i + 1 };
	}
}

static struct prediction judge(const struct predictor *predictor, const struct history *history, file_id file,
                               float weight, enum heuristic heuristic)
{
	bool gated = predictor->settings[GATE] > 0 && predictor->threshold > 0 && history->confidence < 0;

	return (struct prediction){
		.file = file,
		.weight = weight,
		.confidence = (float)(CONFIDENCE_HALF + history->confidence) / CONFIDENCE_FULL,
		.accepted = weight >= predictor->threshold && !gated,
		.heuristic = heuristic_names[heuristic],
	};
}

static float weigh(const struct predictor *predictor, const struct history *history, enum heuristic heuristic,
                   unsigned rank)
{
	if (heuristic == HEURISTIC_JK)
		return (float)rank / (float)history->count;
	float weight = (float)(composite_weights[heuristic][rank - 1] * predictor->settings[SCALE] * 0.001);
	return weight < 1 ? weight : 1;
}

/* Counting is the dearest step, so there is no offer where even k - 1 of k would not outweigh `rival`. */
static struct heuristic_offer jk_offer(const struct history *history, unsigned run, float rival)
{
	struct heuristic_offer offer = { NO_FILE };

	if (run < history->count && (float)(history->count - 1) / (float)history->count > rival)
		offer.rank = most_frequent(history->files, history->count, &offer.file);
	return offer;
}

static size_t predict(const struct predictor *predictor, const struct stream *stream, struct prediction *ret)
{
	const struct history *history = predictor_record(predictor, stream->recent[0]);
	struct heuristic_offer offers[HEURISTICS];
	enum heuristic winner = HEURISTICS;
	float heaviest = -1;

	composite_offers(predictor, stream, offers);
	for (enum heuristic heuristic = 0; heuristic < HEURISTICS; heuristic++) {
		if (heuristic == HEURISTIC_JK)
			offers[heuristic] = jk_offer(history, offers[HEURISTIC_CS].rank, heaviest);
		if (!offers[heuristic].rank || predictor->settings[heuristic] == 0)
			continue;
		float weight = weigh(predictor, history, heuristic, offers[heuristic].rank);
		if (weight > heaviest) {
			heaviest = weight;
			winner = heuristic;
		}
	}
	if (winner == HEURISTICS)
		return 0;
	*ret = judge(predictor, history, offers[winner].file, heaviest, winner);
	return 1;
}

static size_t add_successors(const struct predictor *predictor, const struct stream *stream,
                             struct prediction *offers, size_t count)
{
	const struct history *history = predictor_record(predictor, stream->recent[0]);

	for (unsigned i = 0; i < history->count && count < MAX_PREDICTIONS; i++) {
		file_id file = history->files[i];

		if (is_offered(offers, count, file))
			continue;
		unsigned times = occurrences(history->files, history->count, file);
		offers[count++] = judge(predictor, history, file,
		                        weigh(predictor, history, HEURISTIC_JK, times), HEURISTIC_JK);
	}
	return count;
}

static void move_confidence(struct history *history, bool right)
{
	int confidence = history->confidence + (right ? CONFIDENCE_GAIN : -CONFIDENCE_LOSS);

	if (confidence > CONFIDENCE_HALF)
		confidence = CONFIDENCE_HALF;
	if (confidence < -CONFIDENCE_HALF)
		confidence = -CONFIDENCE_HALF;
	history->confidence = (int8_t)confidence;
}

static int learn(struct predictor *predictor, const struct stream *stream, file_id file)
{
	struct history *history = predictor_record(predictor, stream->recent[0]);
	size_t length = predictor_setting(predictor, HISTORY);
	struct prediction winner;

	if (predict(predictor, stream, &winner))
		move_confidence(history, winner.file == file);

	/* One move shifts all three lists: what falls off the end of one is overwritten in the next. */
	memmove(history->files + 1, history->files, (3 * length - 1) * sizeof file);
	history->files[0] = file;
	history->files[length] = stream->recent[1];
	history->files[2 * length] = stream->recent[2];
	if (history->count < length)
		history->count++;
	return 0;
}

const struct predictor_kind composite_kind = {
	.name = "composite",
	.summary = "the heaviest offer of four heuristics, behind a confidence gate",
	.parameters = parameters,
	.weighs_alpha = true,
	.record_size = sizeof(struct history),
	.prepare = prepare,
	.learn = learn,
	.predict = predict,
	.add_successors = add_successors,
};
