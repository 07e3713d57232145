/* Numbers with a fraction, read without strtod, which depends on the locale and sets errno. */
#pragma once

#include <stdbool.h>

static inline bool is_digit(char c)
{
	return c >= '0' && c <= '9';
}

/* Reads a number such as "2", "0.25", ".5" or "1e-3". Returns what follows it, or NULL if there is none. */
const char *decimal_take(const char *text, double *ret);

/* Reads the cost of a wrong prediction, from 0 to 1. Returns false if `text` is anything else. */
bool alpha_parse(const char *text, double *ret);
