/* Brings one thing into the kernel's caches. Safe from many threads; any call may hang with its mount. */
#pragma once

#include "prefetch/base/sys.h"
#include "prefetch/model/model.h"

enum { MAX_PIECE_RANGES = 4, MAX_DEVICES = 32 };

struct piece {
	const char *path;
	uint8_t op;
	uint8_t range_count; /* none: a small file whole, or a large one's prefix */
	struct range ranges[MAX_PIECE_RANGES];
};

/* What fetches share. Start it zeroed, with a budget. */
struct storage {
	uint64_t budget;
	uint32_t reservations; /* fetches that hold part of it */
	bool has_fuse;
	struct lock lock;
	size_t device_count;
	struct device {
		dev_t number;
		uint32_t kind;
		bool ignores_advice;
	} devices[MAX_DEVICES];
	char sink[SMALL_FILE_SIZE]; /* written by all, read by none */
};

/* Returns the bytes that it asked for, 0 if all were cached, or a negative number if more of this file is no
 * use. */
int64_t fetch(struct storage *storage, const struct piece *piece);

/* Looks the path up, reads at most a byte, and returns whether that had to wait for storage. */
bool fetch_would_wait(struct storage *storage, const struct piece *piece);
