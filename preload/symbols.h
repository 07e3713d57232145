/* Reads the loader's tables directly. dlsym locks, clears dlerror and, before glibc 2.34, may allocate. */
#pragma once

#include <link.h>

/* NULL if the program has none. */
const struct r_debug *symbols_debug(void);

/*
 * Fills each empty place in `addresses` with the first definition of that name behind this library, as
 * dlsym(RTLD_NEXT) would. Places stay empty if there is none, or if it takes the loader to tell.
 */
enum { SYMBOL_NAME_SIZE = 24 };
void symbols_find_next(const char (*names)[SYMBOL_NAME_SIZE], void **addresses, size_t count);
