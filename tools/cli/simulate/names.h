/* Numbers strings from 1, in the order in which they first come. Zero is an empty table. */
#pragma once

#include "tools/cli/simulate/map.h"

#include <stdbool.h>
#include <string.h>

struct name {
	size_t length;
	char text[];
};

struct names {
	struct map by_hash;
	struct name **by_number;
	size_t capacity;
	uint32_t count;
};

uint32_t names_number(struct names *names, const char *text, size_t length);

static inline bool names_match(const struct names *names, uint32_t number, const char *text, size_t length)
{
	const struct name *name = number ? names->by_number[number] : NULL;

	return name && name->length == length && !memcmp(name->text, text, length);
}

/* Strings: more than the cache misses that a processor can have under way at once. */
enum { NAMES_BATCH = 32 };

/*
 * Numbers up to NAMES_BATCH strings that lie end to end in `texts`. In a large table most of the time goes on
 * waiting for memory, and in a batch those waits overlap.
 */
void names_number_batch(struct names *names, const char *texts, const size_t *lengths, size_t count,
                        uint32_t *ret);

/* The text lasts as long as the table. Number 0, which stands for a missing name, is "-". */
const char *names_text(const struct names *names, uint32_t number);
void names_free(struct names *names);
