/* What the checks of fprefetch doctor share. */
#pragma once

#include "tools/cli/common/models.h"

enum finding { FINE, NOTE, PROBLEM };

/* Prints one line of the examination. Only a problem changes the exit status. */
__attribute__((format(printf, 2, 3))) void diagnose(enum finding finding, const char *format, ...);

/* Says whether the program that the user calls `name` can gain, and if not, why. */
void examine_program(const struct models *models, const char *name);
