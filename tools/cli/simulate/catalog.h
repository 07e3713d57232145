/* Tells people about the predictors and their parameters. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

void catalog_print(FILE *out);

/* Returns whether `spec` is valid. If not, says on standard error what is wrong and what would be right. */
bool catalog_check(const char *spec);
