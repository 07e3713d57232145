/* Steps through the text of a line of strace's. A take_ function moves past what it finds. */
#pragma once

#include "predictor/decimal.h"

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

static inline bool take(const char **text, const char *prefix)
{
	size_t length = strlen(prefix);

	if (strncmp(*text, prefix, length) != 0)
		return false;
	*text += length;
	return true;
}

static inline const char *skip_blanks(const char *text)
{
	return text + strspn(text, " \t");
}

/* Saturates, far enough below the limit that the result can be turned into microseconds. */
static inline int64_t take_number(const char **text)
{
	int64_t number = 0;

	for (; is_digit(**text); ++*text)
		number = number < UINT32_MAX / 10 ? number * 10 + (**text - '0') : UINT32_MAX;
	return number;
}

/* An argument may come as "name=value". */
static inline const char *skip_argument_name(const char *text)
{
	size_t length = strspn(text = skip_blanks(text), "abcdefghijklmnopqrstuvwxyz_");

	return length && text[length] == '=' ? text + length + 1 : text;
}
