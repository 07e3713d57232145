/* The host's side of the library's threads; prefetch/base/thread.h has the rest. */
#pragma once

#include "prefetch/base/thread.h"

#include <stdint.h>
#include <sys/types.h>

enum { UNSHARE_FIRST = 2 }; /* CLOSE_RANGE_UNSHARE */

/* Call on the main thread, before any other of these. */
void threads_init(pid_t host);

/* With `wait`, returns only once the thread holds no copy of the host's descriptors. */
bool thread_start_from_host(void (*run)(void *), void *argument, bool wait);

/*
 * Tells the threads to return, wakes any that sleep on `futex`, and waits at most `timeout` microseconds
 * until the kernel no longer counts them. Returns whether they are gone.
 */
bool threads_stop(const uint32_t *futex, uint64_t timeout, bool for_good);

/* Undoes a stop that was not for good. */
void threads_allow(void);

void threads_unmap_stacks(void);
