/* Last successor (Lei and Duchamp). In program scope it is Yeh's program-based last successor. */
#include "predictor/kind.h"

static int learn(struct predictor *predictor, const struct stream *stream, file_id file)
{
	file_id *successor = predictor_record(predictor, stream->recent[0]);

	*successor = file;
	return 0;
}

const struct predictor_kind last_kind = {
	.name = "last",
	.summary = "the most recent successor",
	.record_size = sizeof(file_id),
	.learn = learn,
	.predict = predict_stored_file,
};
