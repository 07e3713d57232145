/*
 * Multiple experts (Brandt): each past successor of a file is an expert, and so is "predict nothing".
 *
 * A pool lists its experts oldest first, so the null expert is at index 0 and wins every tie.
 *
 * Two wins and one loss cancel exactly, so rounding settles many ties, and with them up to a sixth of the
 * wrong predictions. The factors are therefore libm's to the last bit at the default settings, and the order
 * of the arithmetic is part of the result.
 */
#include "predictor/kind.h"
#include "predictor/numbers.h"

#include <math.h>
#include <string.h>

enum { MOST, ETA, RHO, SHARE, RATE };
enum { NULL_EXPERT = 0, MAX_FILE_EXPERTS = MAX_PREDICTIONS };

static const struct parameter parameters[] = {
	[MOST] = { "experts", 6, 1, MAX_FILE_EXPERTS, "most file experts for each file" },
	[ETA] = { "eta", 2, 0, 30, "learning rate", .fractional = true },
	[RHO] = { "rho", 0.5, 0, 1, "the null expert's loss when a file expert was right",
	          .fractional = true },
	[SHARE] = { "share", 0, 0, 1, "share weight, so that an expert can recover" },
	[RATE] = { "rate", 0.1, 0, 1, "the part of its weight that a losing expert shares",
	           .fractional = true },
	{ NULL },
};

struct expert {
	double weight; /* a float would reach zero after 50 losses, and never come back */
	file_id file;
};

struct pool {
	unsigned count; /* the null expert included; 0 before the first trial */
	struct expert experts[];
};

struct experts {
	struct predictor predictor;
	double wrong_factor, null_factor; /* what a loss leaves of a weight */
};

/* e to the -x, for x from 0 on. */
static double decay(double x)
{
	unsigned whole = (unsigned)x;
	double result = exponential(whole - x);

	while (whole--)
		result /= M_E;
	return result;
}

static void prepare(struct predictor *predictor)
{
	struct experts *experts = (struct experts *)predictor;

	predictor->record_size += (predictor_setting(predictor, MOST) + 1) * sizeof(struct expert);
	experts->wrong_factor = decay(predictor->settings[ETA]);
	experts->null_factor = decay(predictor->settings[ETA] * predictor->settings[RHO]);
}

static void normalise(struct pool *pool)
{
	double total = 0;

	for (unsigned i = 0; i < pool->count; i++)
		total += pool->experts[i].weight;
	for (unsigned i = 0; i < pool->count; i++)
		pool->experts[i].weight *= 1 / total;
}

/* `right` is the file expert that was right, or NULL_EXPERT if none was. */
static double loss_of(const struct predictor *predictor, unsigned expert, unsigned right)
{
	if (expert == right)
		return 0;
	return expert == NULL_EXPERT ? predictor->settings[RHO] : 1;
}

/* Herbster and Warmuth's variable share, linear in the loss: each gives to all the others alike. */
static void share_weight(const struct predictor *predictor, struct pool *pool, unsigned right)
{
	double others = pool->count - 1, shared = 0;

	for (unsigned i = 0; i < pool->count; i++) {
		double given =
		        pool->experts[i].weight * predictor->settings[RATE] * loss_of(predictor, i, right);

		pool->experts[i].weight -= given + given / others;
		shared += given;
	}
	for (unsigned i = 0; i < pool->count; i++)
		pool->experts[i].weight += shared / others;
}

static void drop_lightest(struct pool *pool)
{
	struct expert *lightest = &pool->experts[1], *end = pool->experts + pool->count;

	for (struct expert *expert = lightest; expert < end; expert++)
		if (expert->weight < lightest->weight)
			lightest = expert;
	memmove(lightest, lightest + 1, (size_t)(end - lightest - 1) * sizeof *lightest);
	pool->count--;
}

static void admit(struct pool *pool, file_id file)
{
	double count = pool->count + 1;

	for (unsigned i = 0; i < pool->count; i++)
		pool->experts[i].weight *= (count - 1) / count;
	pool->experts[pool->count++] = (struct expert){ 1 / count, file };
}

static int learn(struct predictor *predictor, const struct stream *stream, file_id file)
{
	struct pool *pool = predictor_record(predictor, stream->recent[0]);
	const struct experts *experts = (const struct experts *)predictor;
	unsigned right = NULL_EXPERT;

	if (!pool->count)
		pool->experts[pool->count++].weight = 1;
	for (unsigned i = 1; i < pool->count; i++)
		if (pool->experts[i].file == file)
			right = i;

	for (unsigned i = 0; i < pool->count; i++)
		if (i != right)
			pool->experts[i].weight *=
			        i == NULL_EXPERT ? experts->null_factor : experts->wrong_factor;
	if (predictor->settings[SHARE] > 0 && pool->count > 1)
		share_weight(predictor, pool, right);
	normalise(pool);

	if (right == NULL_EXPERT) {
		if (pool->count > predictor_setting(predictor, MOST))
			drop_lightest(pool);
		admit(pool, file);
	}
	return 0;
}

static struct prediction offer(const struct predictor *predictor, const struct pool *pool, unsigned index)
{
	const struct expert *expert = &pool->experts[index];

	return plain_offer(predictor, expert->file, (float)expert->weight,
	                   expert->weight > pool->experts[NULL_EXPERT].weight);
}

static size_t predict(const struct predictor *predictor, const struct stream *stream, struct prediction *ret)
{
	const struct pool *pool = predictor_record(predictor, stream->recent[0]);
	unsigned heaviest = 1;

	if (!pool->count)
		return 0;
	for (unsigned i = 2; i < pool->count; i++)
		if (pool->experts[i].weight > pool->experts[heaviest].weight)
			heaviest = i;
	*ret = offer(predictor, pool, heaviest);
	return 1;
}

static size_t add_successors(const struct predictor *predictor, const struct stream *stream,
                             struct prediction *offers, size_t count)
{
	const struct pool *pool = predictor_record(predictor, stream->recent[0]);

	for (unsigned i = 1; i < pool->count; i++)
		count = append_offer(offers, count, offer(predictor, pool, i));
	return count;
}

const struct predictor_kind experts_kind = {
	.name = "experts",
	.summary = "the heaviest of the past successors and a null expert, weighed by their losses",
	.parameters = parameters,
	.size = sizeof(struct experts),
	.record_size = sizeof(struct pool),
	.prepare = prepare,
	.learn = learn,
	.predict = predict,
	.add_successors = add_successors,
};
