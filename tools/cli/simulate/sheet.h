/* A table that is filled a cell at a time and then printed as text, CSV or HTML. Zero is an empty sheet. */
#pragma once

#include <stddef.h>
#include <stdio.h>

enum { SHORTEST_DECIMALS = -1 }; /* for `decimals`: as many as the number needs */

/* Strings are not copied. The first row's `key` and `heading` name the columns. */
struct cell {
	const char *key, *heading;
	const char *text; /* NULL for a number */
	double number;    /* NAN if there is none */
	int decimals;
};

struct sheet {
	struct cell *cells;
	size_t count, capacity, columns;
};

void sheet_add(struct sheet *sheet, struct cell cell);
void sheet_end_row(struct sheet *sheet);
void sheet_free(struct sheet *sheet);

void sheet_print_text(const struct sheet *sheet, FILE *out);
void sheet_print_csv(const struct sheet *sheet, FILE *out);
void sheet_print_html(const struct sheet *sheet, FILE *out);
