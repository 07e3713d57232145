/* Brings parts of an open file into the cache, in the way that suits its device, and learns from each. */
#pragma once

#include "prefetch/base/bounds.h"
#include "prefetch/fetch/cost.h"
#include "prefetch/fetch/device.h"

enum { SINK_SIZE = SMALL_FILE_SIZE, MAX_PIECE_RANGES = 4 };

struct span {
	uint64_t start, end;
};

/* For one piece of one file. */
struct reader {
	int fd;
	char *sink; /* written by all workers, read by none */
	struct device *device;
	struct profile profile; /* as it was when the piece was begun */
	struct cost lead;       /* of its first page, if that has just been read from storage */
	bool slept, preempted, had_input;
};

/* Reads up to SINK_SIZE bytes with one call. */
struct cost reader_read(struct reader *reader, uint64_t offset, size_t size);

/* Keeps our reads from starting readahead of their own. */
void reader_limit_readahead(const struct reader *reader);

/* Returns when all have arrived. */
void reader_fetch(struct reader *reader, const struct span *spans, size_t count);

enum provenance { FROM_CACHE, PERHAPS_FROM_STORAGE, FROM_STORAGE };

/* Of all that the reader has read, which includes the page at `offset`. */
enum provenance reader_provenance(struct reader *reader, uint64_t offset);
