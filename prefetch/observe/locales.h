/* The paths that libc tries, unseen, on its way to the locale's files and to translations. */
#pragma once

#include "prefetch/observe/launch.h"

/* If `mapped` is locale data, adds those paths to the launch and returns true. */
bool locales_survey(struct launch *launch, const char *mapped, uint64_t *order);
