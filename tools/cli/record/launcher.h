/* The process that the user started. It stands in for the command, which is its child. */
#pragma once

#include "prefetch/base/settings.h"

/*
 * Executes `path` under a tracer, for `seconds` or, given 0, to its end. Returns the status to exit with, or
 * dies of the signal that the command died of.
 */
int launch_traced(const char *path, char **command, const struct settings *settings, unsigned seconds);
