/* The reasons for which one program would gain nothing. */
#pragma once

#include "tools/cli/common/models.h"

/* Says whether the program that the user calls `name` can gain, and if not, why. */
void examine_program(const struct models *models, const char *name);
