/*
 * A self-contained page that follows the reader's light or dark setting, and may load nothing.
 *
 * The frame styles headings and tables (cells align right, unless of class "text" or "path") and the class
 * "note". It defines --page, --ink, --faint, --rule and --panel, and the series colours --blue, --orange,
 * --green, --red, --purple and --grey.
 */
#pragma once

#include "tools/cli/common/command.h"

#include <stdio.h>

struct html_page {
	FILE *out;
	const char *path;
};

/*
 * Exits if the page, or standard output, would take the place of an input, or if the page would replace
 * anything but an earlier page. `path` may be NULL. Call it before the work, so that none is lost.
 */
void html_check_outputs(const struct command *command, const char *path, char *const *inputs, size_t count);

/* Creates `path` ("-" is standard output) and writes up to the <h1>. `style` is more CSS, or NULL. */
struct html_page html_begin(const char *path, const char *title, const char *style);

/* Ends the page and closes it. Dies if any of it could not be written. */
void html_end(struct html_page *page);

/* Says on standard output where the page is. */
void html_announce(const char *path);

/* Writes text for an element or a quoted attribute, with what is not printable as \t, \n or \xHH. */
void html_text(FILE *out, const char *text);
