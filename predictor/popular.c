/* Recent popularity, or j out of k (Amer, Long, Pâris and Burns). */
#include "predictor/kind.h"
#include "predictor/recent.h"

#include <string.h>

enum { J, K };

static const struct parameter parameters[] = {
	[J] = { "j", 2, 1, 64, "times that a successor must occur" },
	[K] = { "k", 9, 1, 64, "successors kept for each file" },
	{ NULL },
};

struct history {
	uint32_t count;
	file_id successors[]; /* newest first */
};

static const char *find_conflict(const double *settings)
{
	return settings[J] > settings[K] ? "j cannot be more than k" : NULL;
}

static void prepare(struct predictor *predictor)
{
	predictor->record_size += predictor_setting(predictor, K) * sizeof(file_id);
}

static int learn(struct predictor *predictor, const struct stream *stream, file_id file)
{
	struct history *history = predictor_record(predictor, stream->recent[0]);

	if (history->count < predictor_setting(predictor, K))
		history->count++;
	memmove(history->successors + 1, history->successors, (history->count - 1) * sizeof file);
	history->successors[0] = file;
	return 0;
}

static size_t predict(const struct predictor *predictor, const struct stream *stream, struct prediction *ret)
{
	const struct history *history = predictor_record(predictor, stream->recent[0]);
	file_id file;
	unsigned times = most_frequent(history->successors, history->count, &file);

	if (!times)
		return 0;
	*ret = plain_offer(predictor, file, (float)times / (float)history->count,
	                   times >= predictor_setting(predictor, J));
	return 1;
}

static size_t add_successors(const struct predictor *predictor, const struct stream *stream,
                             struct prediction *offers, size_t count)
{
	const struct history *history = predictor_record(predictor, stream->recent[0]);

	for (const file_id *file = history->successors; file < history->successors + history->count; file++) {
		unsigned times = occurrences(history->successors, history->count, *file);

		count = append_offer(offers, count,
		                     plain_offer(predictor, *file, (float)times / (float)history->count,
		                                 times >= predictor_setting(predictor, J)));
	}
	return count;
}

const struct predictor_kind popular_kind = {
	.name = "popular",
	.summary = "the most frequent of the last k successors, if it occurs j times",
	.parameters = parameters,
	.find_conflict = find_conflict,
	.record_size = sizeof(struct history),
	.prepare = prepare,
	.learn = learn,
	.predict = predict,
	.add_successors = add_successors,
};
