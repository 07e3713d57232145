/* A device's profile on demand, for a person to read. */
#pragma once

#include "prefetch/fetch/profile.h"

/* Evicts the first 16 MiB of a regular file, and fetches them as a worker would. Returns 0 or a negative
 * errno. */
int measure_device(const char *path, struct profile *ret);
