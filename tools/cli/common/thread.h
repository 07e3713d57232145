#pragma once

#include "prefetch/base/thread.h"

/* As thread_start, but it shares the caller's descriptors. */
bool thread_start_sharing(void (*run)(void *), void *argument);
