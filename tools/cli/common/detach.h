/* Makes a process that the command which this one is about to become cannot notice. */
#pragma once

#include <stdint.h>

/* Why there can be no such process here, to follow "because"; or NULL. */
const char *detach_obstacle(void);

/*
 * Calls `run` in one, which holds no descriptor but `kept`, and no terminal, folder or argument of this
 * process's. `command` is the tail of main's argv. `*ret_pid` must be shared memory, and stays 0 on failure.
 */
void detach(void (*run)(void), int kept, char *const *command, uint32_t *ret_pid);
