/* Paths as text. Nothing here asks the file system, except where it says so. */
#pragma once

#include "prefetch/base/text.h"

/* Adds `name` to an absolute path, or replaces it if `name` is absolute. Drops "." and doubled slashes. */
void path_append(struct text *path, const char *name);

/* Puts `name` after the working directory, which it asks the kernel for. Returns whether that worked. */
bool path_make_absolute(const char *name, char *ret, size_t size);

const char *path_base_name(const char *path);

/* Whether `path` is `folder` or lies below it. */
bool path_is_within(const char *path, const char *folder);

/* Under /proc, /sys or /dev, where nothing comes from storage. */
bool path_is_pseudo(const char *path);

/*
 * Whether one of the colon-separated globs matches `path` or a folder above it. A `*` crosses slashes. A
 * glob without a slash is matched against the last component.
 */
bool path_matches(const char *path, const char *globs);

/*
 * Finds `name` as execvp would, given the value of PATH. `missed`, if set, hears of each place where it was
 * not. Returns 0, -ENOENT, or -EACCES if only something that cannot be run was found.
 */
int path_search(const char *name, const char *folders, char *ret, size_t size, void (*missed)(const char *));
