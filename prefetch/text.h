/* Strings without stdio, the locale or errno. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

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
const char *text_after(const char *string, const char *prefix);

/* Steps through a colon-separated list, which `*cursor` leaves as NULL. Items may be empty. */
bool text_next_item(const char **cursor, const char **ret_item, size_t *ret_length);

/* getenv on a given environment: hosts such as bash replace libc's. An empty value counts as unset. */
const char *text_variable(char *const *environment, const char *name);

/* Returns the length of the valid UTF-8 character that `text` starts with, or 0. */
size_t text_decode(const char *text, uint32_t *ret_code);

/* Part of the model format: changing it needs a new format version. */
uint64_t text_hash(const void *data, size_t size, uint64_t seed);
