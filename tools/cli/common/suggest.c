#include "tools/cli/common/suggest.h"

#include <ctype.h>
#include <string.h>
#include <sys/param.h>

enum {
	/* Bytes: longer than anyone types, and the table of distances still takes only 4 KiB. */
	LONGEST_NAME = 63,
	/* Bytes: a single letter starts too many names to suggest one. */
	SHORTEST_PREFIX = 2,
};

static int differ(char a, char b)
{
	return tolower((unsigned char)a) != tolower((unsigned char)b);
}

/* Counts insertions, deletions, changes and swaps of neighbours. */
static size_t edit_distance(const char *a, size_t a_length, const char *b, size_t b_length)
{
	unsigned char cost[LONGEST_NAME + 1][LONGEST_NAME + 1];

	for (size_t i = 0; i <= a_length; i++) {
		for (size_t j = 0; j <= b_length; j++) {
			if (!i || !j) {
				cost[i][j] = (unsigned char)(i + j);
				continue;
			}
			int best = MIN(cost[i - 1][j], cost[i][j - 1]) + 1;
			best = MIN(best, cost[i - 1][j - 1] + differ(a[i - 1], b[j - 1]));
			if (i > 1 && j > 1 && !differ(a[i - 1], b[j - 2]) && !differ(a[i - 2], b[j - 1]))
				best = MIN(best, cost[i - 2][j - 2] + 1);
			cost[i][j] = (unsigned char)best;
		}
	}
	return cost[a_length][b_length];
}

void suggestion_consider(struct suggestion *suggestion, const char *candidate)
{
	size_t typed_length = strlen(suggestion->typed), length = strlen(candidate);
	size_t shorter = MIN(typed_length, length);

	if (typed_length > LONGEST_NAME || length > LONGEST_NAME)
		return;

	size_t distance = edit_distance(suggestion->typed, typed_length, candidate, length);
	int is_prefix = shorter >= SHORTEST_PREFIX && !strncasecmp(suggestion->typed, candidate, shorter);
	/* A typo is about one letter in three at most. */
	if (distance > (shorter + 1) / 3 && !is_prefix)
		return;
	if (!suggestion->name || distance < suggestion->distance) {
		suggestion->name = candidate;
		suggestion->distance = distance;
	}
}
