/*
 * A self-contained page that follows the reader's light or dark setting, and may load nothing.
 *
 * The frame styles headings and tables (cells align right, unless of class "text" or "path") and the class
 * "note". It defines --page, --ink, --faint, --rule and --panel, and the series colours --blue, --orange,
 * --green, --red, --purple and --grey.
 */
#pragma once

#include <stdio.h>

struct html_page {
	FILE *out;
	const char *path;
};

/* Creates `path` ("-" is standard output) and writes up to the <h1>. `style` is more CSS, or NULL. */
struct html_page html_begin(const char *path, const char *title, const char *style);

/* Ends the page and closes it. Dies if any of it could not be written. */
void html_end(struct html_page *page);

/* Writes text for an element or a quoted attribute, with what is not printable as \t, \n or \xHH. */
void html_text(FILE *out, const char *text);
