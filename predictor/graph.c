/* The probability graph of Griffioen and Appleton: what tends to come soon after each file. */
#include "predictor/tally.h"

enum { WINDOW, LEAST_SHARE };

static const struct parameter parameters[] = {
	[WINDOW] = { "window", 2, 1, STREAM_MEMORY, "references after a file that count as following it" },
	[LEAST_SHARE] = { "min", 0.5, 0, 1, "least share of a file's edges that is predicted",
	                  .fractional = true },
	{ NULL },
};

static int learn(struct predictor *predictor, const struct stream *stream, file_id file)
{
	for (unsigned i = 0; i < predictor_setting(predictor, WINDOW); i++) {
		file_id earlier = stream->recent[i];

		if (earlier == NO_FILE || earlier > predictor->highest_file)
			break;
		/* Of two files with the same share, the one that comes sooner is the likelier successor. */
		int result = tally_add(predictor, predictor_record(predictor, earlier), file, i == 0);
		if (result < 0)
			return result;
	}
	return 0;
}

static size_t predict(const struct predictor *predictor, const struct stream *stream, struct prediction *ret)
{
	return tally_offers(predictor, predictor_record(predictor, stream->recent[0]),
	                    (float)predictor->settings[LEAST_SHARE], MAX_PREDICTIONS, ret);
}

const struct predictor_kind graph_kind = {
	.name = "graph",
	.summary = "the files with a large enough share of those seen soon after this one",
	.parameters = parameters,
	.size = sizeof(struct tallying_predictor),
	.record_size = sizeof(struct tally),
	.learn = learn,
	.predict = predict,
	.release = tally_release,
};
