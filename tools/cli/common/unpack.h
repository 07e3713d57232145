/* Puts the system's gzip, bzip2, xz or zstd between a compressed input and its reader. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* All zero while nothing is being unpacked. */
struct unpacker {
	const char *tool;
	pid_t tool_pid, feeder_pid;
};

/*
 * `start` holds the bytes already read from `*fd`. If they begin compressed data, replaces `*fd` with a pipe
 * that gives all of it unpacked, and returns true. `name` is for messages.
 */
bool unpacker_start(struct unpacker *unpacker, const char *name, int *fd, const char *start, size_t length);

/* Call at the end of the pipe. Dies if the data was damaged or cut short. */
void unpacker_finish(struct unpacker *unpacker, const char *name);

void unpacker_cancel(struct unpacker *unpacker);
