/* What a system call cost this thread. It is the only evidence of a cache miss that every mount gives. */
#pragma once

#include <stdint.h>

struct cost {
	uint64_t time; /* in microseconds */
	uint64_t sleeps;
	uint64_t preemptions; /* a local server can answer during one, so that the caller never sleeps */
	uint64_t blocks;      /* of input; a fast disk too can answer before the caller sleeps */
};

/* The thread's totals so far. */
struct cost cost_so_far(void);

/* Of the one system call made since cost_so_far gave `before`. */
struct cost cost_since(struct cost before);
