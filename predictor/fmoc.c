/* The finite multi-order context model of Kroeger and Long. */
#include "predictor/contexts.h"
#include "predictor/numbers.h"

#include <errno.h>

enum { ORDER, LEAST_SHARE };

static const struct parameter parameters[] = {
	[ORDER] = { "order", 2, 1, STREAM_MEMORY, "most files in a context" },
	[LEAST_SHARE] = { "min", 0, 0, 1, "least probability that is predicted", .fractional = true },
	{ NULL },
};

/* A context of one file is that file's record; the longer ones are in the table. */
struct fmoc {
	struct tallying_predictor tallies;
	struct contexts contexts;
};

static int learn(struct predictor *predictor, const struct stream *stream, file_id file)
{
	struct fmoc *fmoc = (struct fmoc *)predictor;
	uint64_t key = hash_step(0, stream->recent[0]);
	int result = tally_add(predictor, predictor_record(predictor, stream->recent[0]), file, true);

	for (unsigned i = 1; !result && i < predictor_setting(predictor, ORDER) && stream->recent[i]; i++) {
		bool added;

		key = hash_step(key, stream->recent[i]);
		struct context *context = contexts_claim(&fmoc->contexts, predictor, key, &added);
		if (!context)
			return -ENOMEM;
		if (added)
			tally_clear(predictor, &context->tally);
		result = tally_add(predictor, &context->tally, file, true);
	}
	return result;
}

static size_t predict(const struct predictor *predictor, const struct stream *stream, struct prediction *ret)
{
	const struct fmoc *fmoc = (const struct fmoc *)predictor;
	const struct tally *longest = predictor_record(predictor, stream->recent[0]);
	uint64_t key = hash_step(0, stream->recent[0]);

	for (unsigned i = 1; i < predictor_setting(predictor, ORDER) && stream->recent[i]; i++) {
		key = hash_step(key, stream->recent[i]);
		const struct context *context = contexts_find(&fmoc->contexts, key);
		if (context)
			longest = &context->tally;
	}
	return tally_offers(predictor, longest, (float)predictor->settings[LEAST_SHARE], MAX_PREDICTIONS,
	                    ret);
}

static void release(struct predictor *predictor)
{
	contexts_release(&((struct fmoc *)predictor)->contexts, predictor);
	tally_release(predictor);
}

const struct predictor_kind fmoc_kind = {
	.name = "fmoc",
	.summary = "the successors of the longest context seen before, by their counts",
	.parameters = parameters,
	.size = sizeof(struct fmoc),
	.record_size = sizeof(struct tally),
	.learn = learn,
	.predict = predict,
	.release = release,
};
