/* Reads the loader's tables directly. dlsym locks, clears dlerror and, before glibc 2.34, is not in libc. */
#pragma once

#include <link.h>
#include <stdbool.h>

#define LIBC_NAME "libc.so.6"

/* For the constructor. Returns false unless the loader is glibc's, and then nothing here may be called. */
bool symbols_init(void);

const struct r_debug *symbols_debug(void);

enum symbol_version { CURRENT_VERSION, OLD_VERSION };

/* The first definition behind this library among the objects that the program started with, or NULL. */
void *symbols_find_next(const char *name, enum symbol_version version);

/* The same from the program on, which may hold its own copy of a variable. */
void *symbols_find_first(const char *name);

/* The definition in one loaded library, or NULL. */
void *symbols_find_in(const char *soname, const char *name, enum symbol_version version);
