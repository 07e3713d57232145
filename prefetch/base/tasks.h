/*
 * Our threads count against pids.max and RLIMIT_NPROC like the host's. They get a small share of the room
 * that is left, which shrinks as the host grows. Safe from many threads; needs some 24 KiB of stack.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Until this is called there is no host, and the share has no bound. */
void tasks_leave_room_for_host(void);

/* Counts one more task as ours, unless that would exceed the share. */
bool tasks_take(void);
void tasks_give_back(void);

/* The host has been refused one, so the last count no longer holds. */
void tasks_ran_out(void);

bool tasks_exceed_share(void);

/* Whether the share is nothing, so that even the engine has to go. */
bool tasks_are_scarce(void);

/* The microseconds for which a thread may sleep before it asks again. */
uint64_t tasks_patience(void);
