/* Threads, as the library and the command each provide them. */
#pragma once

#include <stdbool.h>

/* Starts a detached thread that gets no signal and has a descriptor table of its own. */
bool thread_start(void (*run)(void *), void *argument);

/* Whether the process needs all such threads to return soon. They may be started again later. */
bool thread_should_return(void);
