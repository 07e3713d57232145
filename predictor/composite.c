/*
 * The composite predictor of Whittle, Pâris, Amer, Long and Burns: four heuristics read one successor
 * history, and the heaviest offer wins.
 *
 * Two absent predecessors count as equal, so the start of a stream is a context like any other, and one
 * launch is enough to predict the first steps of the next.
 *
 * The paper's weights are fixed means over all offers. Nearly all of those are offers on which the heuristics
 * agree, so the means say little of who is right when they differ, and that varies with the workload. Here
 * they are only the start: each kind of offer keeps its own score, and its weight moves towards that.
 */
#include "predictor/composite.h"

#include "predictor/kind.h"
#include "predictor/recent.h"

#include <string.h>

/* The switches come first, so that a heuristic is the index of its own. */
enum { HISTORY = HEURISTICS, GATE, SCALE, ADAPT };

static const struct parameter parameters[] = {
	[HEURISTIC_CS] = { "cs", 1, 0, 1, "use consecutive successors" },
	[HEURISTIC_PR] = { "pr", 1, 0, 1, "use the predecessor's position" },
	[HEURISTIC_PP] = { "pp", 1, 0, 1, "use the pre-predecessor's position" },
	[HEURISTIC_JK] = { "jk", 1, 0, 1, "use the most frequent successor" },
	[HISTORY] = { "history", 9, 1, COMPOSITE_MAX_HISTORY, "successors kept for each file" },
	[GATE] = { "gate", 1, 0, 1, "use the confidence counter" },
	[SCALE] = { "scale", 1, 0, 2, "factor on the measured weights", .fractional = true },
	[ADAPT] = { "adapt", 1, 0, 1, "go on measuring the weights as references come" },
	{ NULL },
};

const char *const heuristic_names[HEURISTICS] = { "CS", "PR", "PP", "JK" };

/* The paper's counter, in twentieths, so that rounding cannot move the gate. */
enum { CONFIDENCE_FULL = 20, CONFIDENCE_HALF = 10, CONFIDENCE_GAIN = 2, CONFIDENCE_LOSS = 1 };

enum {
	/* Offers that a starting weight counts as. On the tuning traces, 4 and 20 differ by under 0.002. */
	STARTING_OFFERS = 4,
	/* Offers at which a score is halved: enough to know a weight within 0.03, and it can still move. */
	REMEMBERED_OFFERS = 1024,
};

/* How an offer stands to that of the heuristic with the longest context: PP, else PR, else CS. */
enum standing { LEADS, AGREES, DISSENTS, STANDINGS };

struct hits {
	uint16_t offers, right;
};

struct composite {
	struct predictor base;
	/* By whether the file's confidence is low, and then by the offer's standing, heuristic and rank - 1.
	 */
	struct hits hits[2][STANDINGS][HEURISTICS][COMPOSITE_MAX_HISTORY];
};

struct history {
	uint8_t count;
	int8_t confidence; /* above one half, which is where a zeroed record must start */
	/* Three lists of HISTORY files, newest first: successors, predecessors, pre-predecessors. */
	file_id files[];
};

/* The offers for one reference. A heuristic that is switched off makes none. */
struct contest {
	struct heuristic_offer offers[HEURISTICS];
	enum standing standings[HEURISTICS];
	enum heuristic winner; /* HEURISTICS if there is no offer */
	float weight;          /* the winner's */
};

static const char *find_conflict(const double *settings)
{
	if (settings[HEURISTIC_CS] + settings[HEURISTIC_PR] + settings[HEURISTIC_PP] > 0)
		return NULL;
	if (settings[HEURISTIC_JK] == 0)
		return "one of cs, pr, pp and jk must be on";
	return settings[HISTORY] < 2 ? "jk alone needs a history of 2 or more" : NULL;
}

static void prepare(struct predictor *predictor)
{
	predictor->record_size += 3 * sizeof(file_id) * predictor_setting(predictor, HISTORY);
}

void composite_offers(const struct predictor *composite, const struct stream *stream,
                      struct heuristic_offer ret[HEURISTICS])
{
	const struct history *history = predictor_record(composite, stream->recent[0]);
	unsigned length = predictor_setting(composite, HISTORY), count = history->count, run = 1;
	const file_id *successors = history->files, *predecessors = successors + length;
	const file_id *pre_predecessors = predecessors + length;

	memset(ret, 0, HEURISTICS * sizeof *ret);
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
	if (run < count)
		ret[HEURISTIC_JK].rank = most_frequent(successors, count, &ret[HEURISTIC_JK].file);
}

/* Where the score of such offers is kept. JK's go by j / k, since the history may not be full. */
static struct hits *hits_of(const struct predictor *predictor, const struct history *history,
                            const struct contest *contest, enum heuristic heuristic)
{
	struct composite *composite = (struct composite *)predictor;
	unsigned rank = contest->offers[heuristic].rank;

	if (heuristic == HEURISTIC_JK)
		rank = rank * predictor_setting(predictor, HISTORY) / history->count;
	return &composite->hits[history->confidence < 0][contest->standings[heuristic]][heuristic][rank - 1];
}

static float weigh(const struct predictor *predictor, const struct history *history,
                   const struct contest *contest, enum heuristic heuristic)
{
	const struct hits *hits = hits_of(predictor, history, contest, heuristic);
	unsigned rank = contest->offers[heuristic].rank;
	float weight = heuristic == HEURISTIC_JK ? (float)rank / (float)history->count
	                                         : (float)composite_weights[heuristic][rank - 1] / 1000;

	weight = (weight * STARTING_OFFERS + (float)hits->right) / (float)(STARTING_OFFERS + hits->offers);
	if (heuristic != HEURISTIC_JK)
		weight *= (float)predictor->settings[SCALE];
	return weight < 1 ? weight : 1;
}

static void hold_contest(const struct predictor *predictor, const struct stream *stream, struct contest *ret)
{
	const struct history *history = predictor_record(predictor, stream->recent[0]);
	enum heuristic leader = HEURISTIC_JK;

	composite_offers(predictor, stream, ret->offers);
	for (enum heuristic heuristic = 0; heuristic < HEURISTICS; heuristic++)
		if (predictor->settings[heuristic] == 0)
			ret->offers[heuristic].rank = 0;
		else if (ret->offers[heuristic].rank && heuristic != HEURISTIC_JK)
			leader = heuristic;

	ret->winner = HEURISTICS;
	ret->weight = -1;
	for (enum heuristic heuristic = 0; heuristic < HEURISTICS; heuristic++) {
		if (!ret->offers[heuristic].rank)
			continue;
		bool agrees = ret->offers[heuristic].file == ret->offers[leader].file;
		ret->standings[heuristic] = heuristic == leader ? LEADS : agrees ? AGREES : DISSENTS;

		float weight = weigh(predictor, history, ret, heuristic);
		if (weight > ret->weight) {
			ret->weight = weight;
			ret->winner = heuristic;
		}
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

static size_t predict(const struct predictor *predictor, const struct stream *stream, struct prediction *ret)
{
	struct contest contest;

	hold_contest(predictor, stream, &contest);
	if (contest.winner == HEURISTICS)
		return 0;
	*ret = judge(predictor, predictor_record(predictor, stream->recent[0]),
	             contest.offers[contest.winner].file, contest.weight, contest.winner);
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
		offers[count++] =
		        judge(predictor, history, file, (float)times / (float)history->count, HEURISTIC_JK);
	}
	return count;
}

static void count_offer(struct hits *hits, bool right)
{
	hits->right += right;
	if (++hits->offers == REMEMBERED_OFFERS) {
		hits->offers /= 2;
		hits->right /= 2;
	}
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
	struct contest contest;

	hold_contest(predictor, stream, &contest);
	for (enum heuristic heuristic = 0; heuristic < HEURISTICS && predictor->settings[ADAPT] > 0;
	     heuristic++)
		if (contest.offers[heuristic].rank)
			count_offer(hits_of(predictor, history, &contest, heuristic),
			            contest.offers[heuristic].file == file);
	if (contest.winner != HEURISTICS)
		move_confidence(history, contest.offers[contest.winner].file == file);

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
	.find_conflict = find_conflict,
	.weighs_alpha = true,
	.size = sizeof(struct composite),
	.record_size = sizeof(struct history),
	.prepare = prepare,
	.learn = learn,
	.predict = predict,
	.add_successors = add_successors,
};
