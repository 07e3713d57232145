/* Finds, from /proc, what a process has mapped and which parts of it it has touched. */
#pragma once

#include "prefetch/observe/launch.h"

/*
 * `process` is its folder under /proc. Only mappings that overlap [start, end) are looked at, and the
 * loader's files only if that is everything. Surveys add up.
 */
void survey(struct launch *launch, const char *process, uint64_t start, uint64_t end);
