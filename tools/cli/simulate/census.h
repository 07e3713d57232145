/*
 * The most recently active processes. One that has been silent for longest makes room for a new one, and is
 * noticed if it comes back. Start from `struct census census = { .roster.limit = limit }`.
 */
#pragma once

#include "tools/cli/simulate/roster.h"

struct census {
	struct roster roster; /* of census_key() */
	uint16_t *forgotten; /* by pid: a short hash of the program that it ran when it lost its seat, or 0 */
	uint64_t returns;    /* how often a forgotten process came back */
};

static inline uint64_t census_key(uint32_t pid, uint32_t program)
{
	return pair_key(program, pid);
}

/* Seats a process that has no seat. */
uint32_t census_add(struct census *census, uint32_t pid, uint32_t program);
/* Says that the pid has gone to a new process, which is therefore not one that comes back. */
void census_reuse_pid(struct census *census, uint32_t pid);
void census_free(struct census *census);
