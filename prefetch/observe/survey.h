/* Finds, from /proc, what a process has mapped and which parts of it it has touched. */
#pragma once

#include "prefetch/observe/launch.h"

/*
 * `process` is its folder under /proc. Only mappings that overlap [start, end) are looked at, and the
 * loader's files only if that is everything. Surveys add up.
 */
void survey(struct launch *launch, const char *process, uint64_t start, uint64_t end);

/* A process that makes itself non-dumpable closes these to others, but only to those who open them later. */
struct survey_files {
	int maps, pagemap, memory;
};

struct survey_files survey_open(const char *process);
void survey_close(const struct survey_files *files);
void survey_with(struct launch *launch, const char *process, const struct survey_files *files, uint64_t start,
                 uint64_t end);
