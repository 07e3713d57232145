/* Functions that an older glibc lacks, but that a host can find with dlsym because we export them. */
#pragma once

#include "preload/functions.h"

/* NULL if there is none. */
void *stand_in_for(enum real_function function);
