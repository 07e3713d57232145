/* Last successor (Lei and Duchamp). In program scope it is Yeh's program-based last successor. */
#include "predictor/kind.h"

static size_t record_size(const struct predictor *predictor)
{
	return sizeof(file_id);
}

static int learn(struct predictor *predictor, const struct stream *stream, file_id file)
{
	file_id *successor = predictor_record(predictor, stream->recent[0]);

	*successor = file;
	return 0;
}

static size_t predict(const struct predictor *predictor, const struct stream *stream, struct prediction *ret)
{
	const file_id *successor = predictor_record(predictor, stream->recent[0]);

	if (*successor == NO_FILE)
		return 0;
	*ret = plain_offer(predictor, *successor, 1, true);
	return 1;
}

const struct predictor_kind last_kind = {
	.name = "last",
	.summary = "the most recent successor",
	.record_size = record_size,
	.learn = learn,
	.predict = predict,
};
