/*
 * Finds out when the host has waited for storage, without a system call on the way of a call that has not.
 * Wrappers time the real function by the processor's counter, and only a slow one is looked into.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* Returns the time, or 0 if waits are not watched. The functions below then do nothing. */
uint64_t waits_begin(void);
uint64_t waits_begin_open(int at, const char *path);

/* These come straight after the real function, and may read errno. */
void waits_end_lookup(uint64_t began);
void waits_end_open(uint64_t began, bool opened);
void waits_end_read(uint64_t began, int fd, ssize_t count);
