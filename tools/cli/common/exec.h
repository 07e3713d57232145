/* What the commands that start or examine another program share. */
#pragma once

#include <stdbool.h>

enum { EXIT_CANNOT_RUN = 126, EXIT_NOT_FOUND = 127 }; /* as in a shell */

/* Says why `name` could not be executed, and returns one of those. */
int cannot_run(const char *name, int error);

/* Whether the library can enter a program that names this loader. */
bool loader_is_glibcs(const char *loader);
