/* How much a host has waited, by the kernel's counters, which see what no wrapper does. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* X(NAME, name in the log, file in /proc/PID/task/TID, label of its line there) */
#define WAITS(X)                                                                                             \
	X(MAJOR_FAULTS, "major-faults", "stat", "")                                                          \
	X(BLOCK_INPUT, "block-input", "io", "read_bytes:")                                                   \
	X(SLEEPS, "sleeps", "status", "voluntary_ctxt_switches:")

#define WAIT_ENUM(name, ...) WAIT_##name,
enum wait { WAITS(WAIT_ENUM) WAIT_COUNT };

struct waits {
	uint64_t counts[WAIT_COUNT];
	bool known[WAIT_COUNT];
};

/* Adds up the threads that process `pid` has now, but for the library's. Keeps `heartbeat` moving. */
struct waits waits_read(uint32_t pid, uint32_t *heartbeat);

const char *wait_name(enum wait wait);
