/* The library's part in the host process, from its start to the host's end or to our retreat. */
#pragma once

#include "prefetch/base/sys.h"
#include "prefetch/record/recorder.h"

/* NULL before the first event of a launch that is known to have none, and after a retreat. */
extern struct recorder *host_recording;

/* Whether the library may make system calls. It may not once it is off, or the host is in a sandbox. */
extern bool host_is_active;

/* What the constructor has found out. */
struct host_facts {
	struct identity identity;
	const char *relay;
	uintptr_t debug_address;
	uint32_t initial_objects;
};

extern struct host_facts host_facts;

void host_start(void);

/* Makes the recorder, if that is still to do. Returns `host_recording`. */
struct recorder *host_begin_recording(void);

/* Returns where to record, or NULL if nothing is to be. */
static inline struct recorder *host_recorder(void)
{
	struct recorder *recorder = LOAD(host_recording);

	if (!recorder)
		recorder = host_begin_recording();
	return recorder && !LOAD(recorder->finished) ? recorder : NULL;
}

static inline bool host_watches_waits(void)
{
	struct recorder *recorder = LOAD(host_recording);

	return LOAD(host_is_active) && (!recorder || !LOAD(recorder->finished));
}

/* False in a child of fork, vfork or clone, which must leave the launch to its parent. A system call. */
bool host_is_owner(void);

/* False in a child of vfork, whose variables are its parent's. A system call. */
bool host_owns_memory(void);

/* Each of these may start the engine. */
void host_recorded(struct recorder *recorder, record_id event);
void host_waited(void);
void host_may_wait_unseen(void);
void host_closed_file(void);

/* Lets the engine see what is mapped in [start, end) before it goes. */
void host_survey(uint64_t start, uint64_t end);

/* Call before the process makes itself non-dumpable, which closes its files in /proc. */
void host_will_hide(void);

/* Gives the engine a bounded time to save the launch. */
void host_end(enum ending ending);

/* Ends our threads until the next new file or wait. */
void host_pause(void);

/* For a host that has been refused a task. Returns whether any of ours has ended for it. */
bool host_make_room(void);

enum retreat_flags {
	UNLESS_HELPED = 1,   /* only our threads are in the way, and under the helper the host has none */
	LOWER_TRUST = 2,     /* the helper, if there is one, trusts less from here on */
	FORBID_CALLS = 4,    /* and makes no system call */
	EVEN_IN_VFORK = 8,   /* a vfork child's parent then goes without the library too */
	FREE_ADDRESSES = 16, /* our mappings go as well */
};

/* Ends the launch and our threads, and switches the library off until the next exec. */
void host_retreat(enum notice why, enum retreat_flags flags);

/* Call before a fork, and in a new child that has its own copy of the memory. */
void host_will_fork(void);
void host_forked(void);

struct clone_start {
	int (*function)(void *);
	void *argument;
};

/* Stands in for the function of such a child of clone. */
int host_run_clone(void *start);
