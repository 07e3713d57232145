/* Brings one thing into the kernel's caches. Safe from many threads; any call may hang with its mount. */
#pragma once

#include "prefetch/base/notice.h"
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
	struct notices notices;
	struct lock lock;
	size_t device_count;
	struct device {
		dev_t number;
		uint32_t kind;
		bool ignores_advice, has_missed;
	} devices[MAX_DEVICES];
	char sink[SMALL_FILE_SIZE]; /* written by all, read by none */
};

struct fetch_result {
	uint64_t bytes; /* of data that had to come from storage */
	bool saved;     /* a lookup, listing or read went to storage, so the host's need not */
	bool asked;     /* an open went to the server, as the host's own will again */
	bool declined;  /* there is data, but it was left alone */
	bool exhausted; /* more pieces of this file are no use */
};

struct fetch_result fetch(struct storage *storage, const struct piece *piece);

/* Looks the path up, reads at most a byte, and returns whether that had to wait for storage. */
bool fetch_would_wait(struct storage *storage, const struct piece *piece);
