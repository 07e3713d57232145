/* Noah, or stable successor (Amer and Long): the last successor, with passing changes filtered out. */
#include "predictor/kind.h"
#include "predictor/recent.h"

enum { STABILITY };

static const struct parameter parameters[] = {
	[STABILITY] = { "m", 2, 1, 1000, "times running that a successor must come to take over" },
	{ NULL },
};

static int learn(struct predictor *predictor, const struct stream *stream, file_id file)
{
	struct run_choice *record = predictor_record(predictor, stream->recent[0]);

	if (run_extend(&record->run, file) >= predictor->settings[STABILITY])
		record->chosen = file;
	return 0;
}

const struct predictor_kind stable_kind = {
	.name = "stable",
	.summary = "the latest successor seen m times running",
	.parameters = parameters,
	.record_size = sizeof(struct run_choice),
	.learn = learn,
	.predict = predict_stored_file,
};
