/* The life of the host process: its start, its children, its end, and our retreat from it. */
#pragma once

#include "prefetch/base/sys.h"
#include "prefetch/record/recorder.h"

/* NULL before the library is set going and after a retreat. */
extern struct recorder *host_recording;

/* Sets a dormant library going. Returns `host_recording`. */
struct recorder *host_wake(void);

/* Returns where to record, or NULL if nothing is to be. */
static inline struct recorder *host_recorder(void)
{
	struct recorder *recorder = LOAD(host_recording);

	if (!recorder)
		recorder = host_wake();
	return recorder && !LOAD(recorder->finished) ? recorder : NULL;
}

/* Call after recording: the engine's thread may have ended for lack of work. */
void host_nudge(struct recorder *recorder);

/* False in a child of fork, vfork or clone, which must leave the launch to its parent. A system call. */
bool host_is_owner(void);

/* Whether the library may still do anything at all. Once it may not, it makes no system call. */
bool host_is_active(void);

/* Lets the engine see what is mapped in [start, end) before it goes. */
void host_survey(uint64_t start, uint64_t end);

/* Gives the engine a bounded time to save the launch. */
void host_end(enum ending ending);

/* Ends our threads until the next new file. */
void host_pause(void);

/* Ends the launch and our threads, and switches the library off for good. Does nothing in a vfork child. */
void host_retreat(void);

/* The same, even in a vfork child, whose parent then goes without the library too. */
void host_fall_silent(void);

/* Retreats if that is still to do, and gives back the address space. */
void host_vacate(void);

/* Call in a new child that has its own copy of the memory. */
void host_forked(void);

struct clone_start {
	int (*function)(void *);
	void *argument;
};

/* Stands in for the function of such a child of clone. */
int host_run_clone(void *start);
