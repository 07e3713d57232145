/* Finds the libraries that an executable needs side by side, where the loader takes one after another. */
#pragma once

#include "prefetch/base/settings.h"
#include "prefetch/model/model.h"

struct libraries;

/* Starts on threads of its own, with copies of the arguments. Returns NULL if it cannot. */
struct libraries *libraries_start(const char *executable, const char *library_path,
                                  const struct settings *settings);

/* The path of the next object found, the executable first, and what the loader needs of it; or NULL for now.
 */
const char *libraries_take(struct libraries *libraries, struct step *ret);

/* Does not wait: the last thread to end frees the memory. NULL is ignored. */
void libraries_stop(struct libraries *libraries);
