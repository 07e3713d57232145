/* What the steps of a fetch have in common, and the guard on what they open. */
#pragma once

#include "prefetch/base/notice.h"
#include "prefetch/fetch/budget.h"
#include "prefetch/fetch/reader.h"
#include "prefetch/model/model.h"

struct piece {
	const char *path; /* the same pointer for all pieces of a file */
	uint8_t op, trust;
	uint8_t range_count; /* none: a small file whole, or a large one's prefix */
	struct range ranges[MAX_PIECE_RANGES];
	bool is_bulk; /* not the file's first piece */
	bool has_more;
	bool opened_at_once; /* the host does not ask for its attributes first */
	bool looks_cold;     /* its folder's listing came from storage */

	/* For a folder on the way to other paths. */
	bool is_on_the_way;
	uint32_t file_count; /* of the files wanted there */
	const char *witness; /* one of them */
};

/* What fetches share. Start it zeroed, with a budget. */
struct storage {
	struct budget budget;
	bool is_thorough; /* no file is left out because its neighbours were cached */
	bool insists;     /* nor because its mount seems to keep no data */
	uint8_t trust;    /* the most that any piece gets */
	struct notices notices;
	struct devices devices;
	char sink[SINK_SIZE];
};

/* One worker's state. Start it zeroed, with the storage. It holds a file open from piece to piece. */
struct fetcher {
	struct storage *storage;

	const char *path; /* NULL if the rest is void */
	int handle, fd;
	struct stat status;
	struct device *device;
	bool has_read;
};

struct fetch_result {
	uint64_t bytes;        /* of data that came from storage */
	uint64_t lookup_time;  /* in microseconds, if the lookup had to wait */
	struct pace pace;      /* for the file's further pieces */
	bool waited;           /* a lookup, listing or read went to storage */
	bool saved;            /* and the host's will not have to */
	bool asked;            /* a request went to the server, and the host will have to repeat it */
	bool listed, was_cold; /* of a folder */
	bool declined;         /* there is data, but it was left alone */
	bool postponed;        /* though only for now */
	bool was_useless;      /* it stood for its neighbours, and was cached */
	bool retry;            /* what was postponed before may now be worth fetching */
	bool has_use_for_more;
};

/* Takes the attributes that the kernel has, however old. Returns 0 or a negative errno. */
int fetcher_describe(struct fetcher *fetcher);

bool fetcher_may_open(struct fetcher *fetcher, const struct piece *piece, struct fetch_result *result);

/* Opens what it holds for reading, afresh. Only if fetcher_may_open. */
struct cost fetcher_open(struct fetcher *fetcher);

/* Closes what it holds. It may be used again. */
void fetcher_close(struct fetcher *fetcher);
