/* Text for people: paths that cannot drive a terminal, sizes, durations and emphasis. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

/* False for a control character, and for one that reorders the text around it. */
bool is_printable(uint32_t code);

/* Prints `text` with what is not printable as \t, \n or \xHH. Returns the number of characters printed. */
int print_text(FILE *out, const char *text);

/* Returned by value, so that `format_bytes(n).text` can be an argument of printf. */
struct short_text {
	char text[32];
};

struct short_text format_bytes(uint64_t bytes);   /* "1.5 MiB" */
struct short_text format_seconds(double seconds); /* "12.3 ms" */
struct short_text format_date(int64_t seconds);   /* "2024-03-01 09:30", in local time */

/* "s", unless `count` is 1. */
const char *plural(uint64_t count);

enum style { STYLE_PLAIN = 0, STYLE_BOLD = 1, STYLE_RED = 31, STYLE_GREEN = 32, STYLE_YELLOW = 33 };

/* printf, styled if standard output is a terminal that can be, and NO_COLOR is not set. */
__attribute__((format(printf, 2, 3))) void print_styled(enum style style, const char *format, ...);
