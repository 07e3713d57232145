#include "tools/cli/simulate/metrics.h"

#include <math.h>

static const double cost_of_declining = 0.5; /* Brandt's rho */

static double ratio(double part, double whole)
{
	return whole > 0 ? part / whole : NAN;
}

static double references(const struct result *result)
{
	return (double)result->score.references;
}

static double correct(const struct result *result)
{
	return (double)result->score.correct;
}

static double incorrect(const struct result *result)
{
	return (double)result->score.incorrect;
}

double effective_miss_ratio(const struct result *result)
{
	return ratio(references(result) - correct(result) + result->alpha * incorrect(result),
	             references(result));
}

static double accuracy(const struct result *result)
{
	return ratio(correct(result), correct(result) + incorrect(result));
}

static double coverage(const struct result *result)
{
	return ratio(correct(result) + incorrect(result), references(result));
}

static double success(const struct result *result)
{
	return ratio(correct(result), references(result));
}

static double additive_accuracy(const struct result *result)
{
	return ratio(result->score.probability, references(result));
}

static double total_loss(const struct result *result)
{
	return cost_of_declining * (double)result->score.declined + incorrect(result);
}

const struct metric metrics[] = {
	{ "effective_miss_ratio", "miss ratio", 3, effective_miss_ratio },
	{ "references", "references", 0, references },
	{ "correct", "correct", 0, correct },
	{ "incorrect", "incorrect", 0, incorrect },
	{ "accuracy", "accuracy", 3, accuracy },
	{ "coverage", "coverage", 3, coverage },
	{ "success_per_reference", "success", 3, success },
	{ "additive_accuracy", "additive", 3, additive_accuracy },
	{ "total_loss", "loss", 1, total_loss },
	{ NULL },
};

double success_ahead(const struct result *result, unsigned index)
{
	if (!contender_reaches(result->contender, index))
		return NAN;
	return ratio((double)result->contender->correct_ahead[index], references(result));
}

double hit_ratio(const struct cache *cache)
{
	return ratio((double)cache->hits, (double)cache->references);
}

double prefetch_use(const struct cache *cache)
{
	return ratio((double)cache->prefetches_used, (double)cache->prefetches);
}
