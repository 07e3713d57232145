/* Finds the library that belongs to this command. */
#pragma once

#include <limits.h>
#include <stdbool.h>

#define LIBRARY_NAME "libfprefetch.so"

/* Looks relative to the command: in an installed tree, wherever it has been moved, or in the build tree. */
bool locate_library(char ret[PATH_MAX]);

/* Adds the library to LD_PRELOAD, after what is there. If it cannot, says why and returns false. */
bool preload_library(void);
