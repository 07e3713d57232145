/* The host's side of the library's threads; prefetch/base/thread.h has the rest. */
#pragma once

#include "prefetch/base/thread.h"

#include <stdint.h>
#include <sys/types.h>

enum start_result { THREAD_STARTED, REFUSED_FOR_OPEN_FILE, REFUSED_FOR_TASKS, REFUSED_FOR_NOW };

/* Call on the main thread, before any other of these. */
void threads_init(pid_t host);

/* Returns once the thread holds no copy of the host's descriptors. Needs little stack. */
enum start_result thread_start_from_host(void (*run)(void *), void *argument);

bool threads_exist(void);

/*
 * Tells the threads to return, wakes any that sleep on `futex`, and waits at most `timeout` microseconds
 * until the kernel no longer counts them. Returns whether they are gone.
 */
bool threads_stop(const uint32_t *futex, uint64_t timeout, bool for_good);

/* Undoes a stop that was not for good. */
void threads_allow(void);

void threads_unmap_stacks(void);
