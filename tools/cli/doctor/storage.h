/* Measures the devices that a program's files are on. Start from a zeroed list. */
#pragma once

#include <stddef.h>
#include <sys/types.h>

enum { MAX_SAMPLES = 16 }; /* more devices than a program is spread over, and a bound on the time taken */

/* The largest file on each device. */
struct samples {
	struct sample {
		dev_t device;
		off_t size;
		const char *path;
	} items[MAX_SAMPLES];
	size_t count;
};

/* `path` must last as long as the list. */
void samples_consider(struct samples *samples, const char *path);

/* Evicts the start of each sample, and reads it back. */
void examine_storage(const struct samples *samples);
