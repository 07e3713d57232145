/* Threads, as the library and the command each provide them. */
#pragma once

#include "prefetch/base/tasks.h"

/*
 * Starts a detached thread that gets no signal and has a descriptor table of its own. Fails if that would
 * exceed our share of tasks.
 */
bool thread_start(void (*run)(void *), void *argument);

/* Whether the process needs all such threads to return soon. They may be started again later. */
bool thread_should_return(void);

/* Whether some of them should, to leave the host room under a limit on tasks. */
static inline bool thread_should_yield(void)
{
	return tasks_exceed_share();
}
