/*
 * How the processes under `fprefetch run` reach its helper: one memfd, which they open through the helper's
 * /proc/PID/fd. It holds this header and then a recorder for each process. Recorder 0 is the launcher's, so
 * that its engine is at work before the program is loaded; the program takes it over.
 */
#pragma once

#include "prefetch/record/recorder.h"

#define RELAY_VARIABLE "FPREFETCH_HELPER" /* PID:FD:INODE */

enum { RELAY_SLOTS = 256, RELAY_CLOSED = 1 << 30 };

/* On a page of its own: a process keeps it mapped, and must not keep the header. */
enum { RELAY_BELL_OFFSET = RECORDER_SIZE / 2 };

struct relay {
	uint64_t layout;  /* a library from another release keeps out */
	uint64_t view;    /* and so does a process to which paths mean other files */
	uint32_t helper;  /* its pid, once it is known */
	uint32_t claimed; /* slots given out, or RELAY_CLOSED */
	bool first_taken;
	bool ready[RELAY_SLOTS];
};

static inline uint64_t relay_offset(unsigned slot)
{
	return (uint64_t)(slot + 1) * RECORDER_SIZE;
}

/* Fills in what relay_attach checks. */
void relay_init(struct relay *relay);

/* Takes a free slot for that process, and maps its recorder. Returns NULL if there is none. */
struct recorder *relay_claim(int fd, struct relay *relay, const struct identity *identity);

struct relay_link {
	struct recorder *recorder;
	struct bell *bell;
	uint32_t pid; /* the helper's */
};

/* Returns whether the helper named by `variable` will serve this process. */
bool relay_attach(const char *variable, const struct identity *identity, struct relay_link *ret);

/* Maps part of the memfd; NULL on failure. */
void *relay_map(int fd, uint64_t offset, size_t size);
