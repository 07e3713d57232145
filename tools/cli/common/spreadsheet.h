/* What a spreadsheet does to a table that passes through it. Inline, since a trace has millions of fields. */
#pragma once

#include <stddef.h>

/* Drops the quotes around a field and halves the doubled ones in it, in place. Returns the new length. */
static inline size_t spreadsheet_unquote(char *field, size_t length)
{
	size_t kept = 0;

	if (length < 2 || field[0] != '"' || field[length - 1] != '"')
		return length;
	for (size_t i = 1; i < length - 1; i += field[i] == '"' && field[i + 1] == '"' ? 2 : 1)
		field[kept++] = field[i];
	return kept;
}
