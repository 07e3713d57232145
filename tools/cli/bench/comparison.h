/* What the times of cold, prefetched and warm starts show, and how surely. */
#pragma once

#include <stddef.h>

enum start { COLD, PREFETCHED, WARM, START_COUNT };
/* Starts of each kind. A deviation takes two, and a thousand put the error at 3% of it. */
enum { MIN_RUNS = 2, MAX_RUNS = 1000 };

struct timings {
	size_t runs;
	double seconds[START_COUNT][MAX_RUNS];
	double hidden; /* seconds that a cold start would add, had nothing stayed cached */
};

struct estimate {
	double mean, deviation, least, most;
};

/* A ratio of mean times, with its 95% confidence interval. */
struct ratio {
	double value, low, high;
};

enum verdict { FASTER, SLOWER, WITHIN_NOISE, NOTHING_TO_GAIN, COULD_NOT_MEASURE };

struct comparison {
	struct estimate times[START_COUNT];
	struct ratio speedup; /* cold over prefetched */
	struct ratio limit;   /* cold over warm */
	double gap_closed;    /* NaN unless cold starts are clearly slower than warm ones */
	enum verdict verdict;
};

struct comparison compare_timings(const struct timings *timings);
