/* No command overwrites, or appends to, a file that it did not write in the same format. */
#pragma once

#include "tools/cli/common/command.h"

/*
 * Says why what is now at `path` must not be written to, or returns NULL. A regular file must be empty, or
 * `is_ours` must accept its first 4 KiB; if not, the answer is `otherwise`. Links are followed.
 */
const char *output_problem(const char *path, bool (*is_ours)(const char *start), const char *otherwise);

/*
 * Exits if `output` is one of the inputs, by whatever name. "-" is standard output, or among the inputs
 * standard input.
 */
void output_check_distinct(const struct command *command, const char *output, char *const *inputs,
                           size_t count);
