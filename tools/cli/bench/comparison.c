#include "tools/cli/bench/comparison.h"

#include "predictor/allocator.h"

#include <math.h>
#include <sys/param.h>

/* However steady the times, a ratio nearer to 1 than this is not worth acting on. */
static const double SMALLEST_EFFECT = 1.05;

/* Unless cold starts are this much slower than warm ones, storage is not what the program waits for. */
static const double SMALLEST_GAP = 1.15;

/* Times so noisy that they could hide a gap of this size say nothing about the storage. */
static const double LARGEST_HIDDEN_GAP = 1.5;

static struct estimate estimate(const double *seconds, size_t runs)
{
	struct estimate result = { .least = seconds[0], .most = seconds[0] };
	double squares = 0;

	for (size_t i = 0; i < runs; i++) {
		result.mean += seconds[i] / (double)runs;
		result.least = MIN(result.least, seconds[i]);
		result.most = MAX(result.most, seconds[i]);
	}
	for (size_t i = 0; i < runs; i++)
		squares += (seconds[i] - result.mean) * (seconds[i] - result.mean);
	result.deviation = __builtin_sqrt(squares / (double)(runs - 1));
	return result;
}

/* Student's t for a two-sided 95% interval. Past the table, the formula is within 0.01 of it. */
static double student_t(size_t degrees)
{
	static const double table[] = {
		12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228
	};

	return degrees - 1 < ARRAY_LENGTH(table) ? table[degrees - 1] : 1.96 + 2.6 / (double)degrees;
}

/*
 * The relative errors of the two means add in quadrature. The degrees of freedom are those of one side, the
 * cautious choice when the variances differ, and the interval is a factor each way so that it stays positive.
 */
static struct ratio ratio(struct estimate over, struct estimate under, size_t runs)
{
	double a = over.deviation / over.mean, b = under.deviation / under.mean;
	double factor = 1 + student_t(runs - 1) * __builtin_sqrt((a * a + b * b) / (double)runs);
	double value = over.mean / under.mean;

	return (struct ratio){ value, value / factor, value * factor };
}

/* `hidden` is in units of a warm start. */
static enum verdict judge(struct ratio speedup, struct ratio limit, double hidden)
{
	if (speedup.low > 1 && speedup.value >= SMALLEST_EFFECT)
		return FASTER;
	if (limit.value < SMALLEST_GAP && MAX(limit.value, 1) + hidden >= SMALLEST_GAP)
		return COULD_NOT_MEASURE;
	if (limit.value < SMALLEST_GAP && limit.high < LARGEST_HIDDEN_GAP)
		return NOTHING_TO_GAIN;
	if (speedup.high < 1 && speedup.value <= 1 / SMALLEST_EFFECT)
		return SLOWER;
	return WITHIN_NOISE;
}

struct comparison compare_timings(const struct timings *timings)
{
	struct comparison result = { .gap_closed = NAN };
	const struct estimate *times = result.times;

	for (enum start start = 0; start < START_COUNT; start++)
		result.times[start] = estimate(timings->seconds[start], timings->runs);
	result.speedup = ratio(times[COLD], times[PREFETCHED], timings->runs);
	result.limit = ratio(times[COLD], times[WARM], timings->runs);
	result.verdict = judge(result.speedup, result.limit, timings->hidden / times[WARM].mean);
	if (result.limit.low > 1 && result.limit.value >= SMALLEST_GAP)
		result.gap_closed =
		        (times[COLD].mean - times[PREFETCHED].mean) / (times[COLD].mean - times[WARM].mean);
	return result;
}
