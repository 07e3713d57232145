/*
 * The program-based successor model of Yeh, Long and Brandt: a list of the files that have followed each
 * file. Program scope keeps one for each program. The model has no counts, so all are as likely.
 */
#include "predictor/kind.h"

#include <string.h>

enum { LENGTH };

static const struct parameter parameters[] = {
	[LENGTH] = { "n", MAX_PREDICTIONS, 1, MAX_PREDICTIONS, "distinct successors kept for each file" },
	{ NULL },
};

struct list {
	uint32_t count;
	file_id successors[]; /* the most recent first */
};

static void prepare(struct predictor *predictor)
{
	predictor->record_size += predictor_setting(predictor, LENGTH) * sizeof(file_id);
}

static int learn(struct predictor *predictor, const struct stream *stream, file_id file)
{
	struct list *list = predictor_record(predictor, stream->recent[0]);
	uint32_t place = 0;

	while (place < list->count && list->successors[place] != file)
		place++;
	if (place == predictor_setting(predictor, LENGTH))
		place--;
	else if (place == list->count)
		list->count++;
	memmove(list->successors + 1, list->successors, place * sizeof file);
	list->successors[0] = file;
	return 0;
}

static size_t predict(const struct predictor *predictor, const struct stream *stream, struct prediction *ret)
{
	const struct list *list = predictor_record(predictor, stream->recent[0]);

	for (uint32_t i = 0; i < list->count; i++)
		ret[i] = plain_offer(predictor, list->successors[i], 1 / (float)list->count, true);
	return list->count;
}

const struct predictor_kind pbs_kind = {
	.name = "pbs",
	.summary = "every file that has followed this one, the most recent first",
	.parameters = parameters,
	.record_size = sizeof(struct list),
	.prepare = prepare,
	.learn = learn,
	.predict = predict,
};
