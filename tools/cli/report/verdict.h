/* The words of a report, which the text and the page share. */
#pragma once

#include "tools/cli/report/effect.h"

#include <stdio.h>

/* Prints a sentence a line, notices first. Text from the log goes through `print_quoted`. */
void print_verdict(FILE *out, const struct summary *summary, const struct effect *effect,
                   void (*print_quoted)(FILE *out, const char *text));

/* Explains the name of a heuristic or an origin. Returns NULL for any other. */
const char *group_meaning(enum breakdown by, const char *name);
