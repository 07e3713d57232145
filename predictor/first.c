/* First stable successor (Shah, Pâris, Amer and Long): a choice that is made once and for all. */
#include "predictor/kind.h"
#include "predictor/recent.h"

enum { RUN_NEEDED };

static const struct parameter parameters[] = {
	[RUN_NEEDED] = { "m", 1, 1, 1000, "times running that a successor must come to be chosen" },
	{ NULL },
};

static int learn(struct predictor *predictor, const struct stream *stream, file_id file)
{
	struct run_choice *record = predictor_record(predictor, stream->recent[0]);

	if (record->chosen == NO_FILE && run_extend(&record->run, file) >= predictor->settings[RUN_NEEDED])
		record->chosen = file;
	return 0;
}

const struct predictor_kind first_kind = {
	.name = "first",
	.summary = "the first successor seen m times running, never changed",
	.parameters = parameters,
	.record_size = sizeof(struct run_choice),
	.learn = learn,
	.predict = predict_stored_file,
};
