/* Whether the library can enter a program, or the interpreter that runs it. */
#pragma once

#include <stdbool.h>

/* With `was_seen_whole`, its model is complete even if the library cannot: `fprefetch record` made it. */
void examine_executable(const char *program, bool was_seen_whole);
