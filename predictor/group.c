/* Group prefetching (Amer, Long and Burns): a chain of likeliest successors, fetched together. */
#include "predictor/tally.h"

enum { SIZE };

static const struct parameter parameters[] = {
	[SIZE] = { "size", 2, 1, MAX_PREDICTIONS, "most files in a group" },
	{ NULL },
};

static int learn(struct predictor *predictor, const struct stream *stream, file_id file)
{
	return tally_add(predictor, predictor_record(predictor, stream->recent[0]), file, true);
}

static size_t predict(const struct predictor *predictor, const struct stream *stream, struct prediction *ret)
{
	struct prediction link = { .file = stream->recent[0] };
	float chance = 1;
	size_t count = 0;

	while (count < predictor_setting(predictor, SIZE) &&
	       tally_offers(predictor, predictor_record(predictor, link.file), 0, 1, &link) &&
	       !is_offered(ret, count, link.file)) {
		chance *= link.weight;
		ret[count++] = plain_offer(predictor, link.file, chance, true);
	}
	return count;
}

const struct predictor_kind group_kind = {
	.name = "group",
	.summary = "the most frequent successor, then its own, up to size files",
	.parameters = parameters,
	.size = sizeof(struct tallying_predictor),
	.record_size = sizeof(struct tally),
	.learn = learn,
	.predict = predict,
	.release = tally_release,
};
