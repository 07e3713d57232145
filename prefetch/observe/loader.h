/* The files that the dynamic loader opened or looked for, none of which a wrapper sees. */
#pragma once

#include "prefetch/base/text.h"
#include "prefetch/observe/launch.h"

/* Adds them to the launch, from the process's link map. `memory` is its /proc/PID/mem, and `executable` the
 * file that the kernel ran: for a script, the interpreter. */
void loader_survey(struct launch *launch, int memory, const char *executable);

/* Appends one item of a search list, with $ORIGIN as the owner's folder. Returns false if it cannot be known.
 */
bool loader_expand_folder(const char *item, size_t length, const char *owner_path, struct text *ret);
