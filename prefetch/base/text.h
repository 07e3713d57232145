/* Strings without stdio, the locale or errno. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Builds a string in a fixed buffer. It stays terminated; what does not fit sets `overflowed`. */
struct text {
	char *start;
	size_t length, size;
	bool overflowed;
};

struct text text_on(char *buffer, size_t size);
void text_add(struct text *text, const char *string);
void text_add_bytes(struct text *text, const char *bytes, size_t count);
void text_add_number(struct text *text, uint64_t number, unsigned base, unsigned min_digits);

/* Returns whether all of `string` fitted. */
bool text_copy(char *buffer, size_t size, const char *string);

/* Reads digits at `*cursor` and moves past them. Saturates. */
uint64_t text_take_number(const char **cursor, unsigned base);

/* Returns what follows `prefix` in `string`, or NULL if it does not start so. */
static inline const char *text_after(const char *string, const char *prefix)
{
	while (*prefix)
		if (*string++ != *prefix++)
			return NULL;
	return string;
}

/* Steps through a colon-separated list, which `*cursor` leaves as NULL. Items may be empty. */
bool text_next_item(const char **cursor, const char **ret_item, size_t *ret_length);

/* getenv on a given environment: hosts such as bash replace libc's. An empty value counts as unset. */
const char *text_variable(char *const *environment, const char *name);

/* Returns the length of the valid UTF-8 character that `text` starts with, or 0. */
size_t text_decode(const char *text, uint32_t *ret_code);

/* One character of a path, as it is written out. */
struct escaped {
	char text[5];
};

/*
 * Takes one character from `*cursor` if it is UTF-8 and `is_plain` accepts it. Otherwise takes one byte, and
 * gives it as \t, \n, \\ or \xHH.
 */
struct escaped text_escape(const char **cursor, bool (*is_plain)(uint32_t code));

/* Invertible in each argument, so no change to a single word goes unnoticed. */
static inline uint64_t text_mix(uint64_t hash, uint64_t word)
{
	hash = (hash ^ word) * 0x9e3779b97f4a7c15;
	return hash ^ hash >> 32;
}

/* Part of the model format: changing it needs a new format version. Inline, for the wrappers. */
static inline uint64_t text_hash(const void *data, size_t size, uint64_t seed)
{
	const unsigned char *bytes = data;
	uint64_t hash = text_mix(seed, size), word;

	for (; size >= sizeof word; size -= sizeof word, bytes += sizeof word) {
		memcpy(&word, bytes, sizeof word);
		hash = text_mix(hash, word);
	}
	if (bytes == data) {
		for (word = 0; size; size--)
			word = word << 8 | bytes[size - 1];
	} else { /* the same, without a loop whose length is hard to predict */
		memcpy(&word, bytes + size - sizeof word, sizeof word);
		word = word >> 8 >> 8 * (sizeof word - 1 - size);
	}
	return text_mix(text_mix(hash, word), 0);
}
