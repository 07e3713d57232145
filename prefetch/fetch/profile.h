/* How a mount has been seen to behave, and the pace that follows. Not for two threads at a time. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* What becomes of fetched data by the time that the file is opened again. */
enum retention {
	RETENTION_UNKNOWN,
	KEPT_BY_KERNEL,
	KEPT_BY_MOUNT, /* its pages are dropped, but reading it again is cheap */
	NOT_KEPT,
};

/* How to fetch the bulk of a large file. */
struct pace {
	uint32_t window;  /* bytes in flight, of all large files together */
	uint32_t piece;   /* bytes */
	uint32_t streams; /* workers on one file */
};

enum { LATENCY_SAMPLES = 16 };

/* Start it zeroed. A score is positive for yes, negative for no, and 0 in doubt. */
struct profile {
	uint64_t latency;   /* microseconds for a small read; 0 if unknown */
	uint64_t bandwidth; /* bytes a second while large files are fetched; 0 if unknown */
	enum retention retention;
	int8_t opens_ask;           /* score: each open goes to a server */
	int8_t keeps_lookups;       /* score: a repeated lookup is free, or much cheaper */
	int8_t listing_helps;       /* score: so is a lookup after its folder was listed */
	bool reads_ask;             /* even a cached read goes to the server, to check the attributes */
	int8_t ignores_advice;      /* score: as Lustre does */
	bool reads_around;          /* one read brings its neighbours near, as when a chunk is inflated */
	int8_t counts_cached_reads; /* score: as block input, which ZFS does */
	bool has_missed;            /* a read has had to wait */

	/* The evidence. */
	uint32_t latencies[LATENCY_SAMPLES], latency_count;
	uint64_t delivered;                    /* bytes */
	uint64_t lead_time, rest_time;         /* decaying sums */
	uint64_t first_read_time, reread_time; /* the quickest of each */
	uint32_t rereads;
	int8_t cheap_rereads; /* score */
};

/* Moves a score by one, so that no single chance event decides for long. */
void profile_vote(int8_t *score, bool yes);

void profile_note_latency(struct profile *profile, uint64_t time);

/* `delivered_before` is what profile->delivered was when the piece was begun. */
void profile_note_delivery(struct profile *profile, uint64_t delivered_before, uint64_t time);

/* The times of a read of one page, and then of all that lies just behind it. */
void profile_note_lead(struct profile *profile, uint64_t lead_time, uint64_t rest_time);

/* The times to open a file and read a page, at first and once more. Returns whether that was much cheaper. */
bool profile_note_reread(struct profile *profile, uint64_t first_time, uint64_t second_time);

static inline bool profile_keeps_data(const struct profile *profile)
{
	return profile->retention == KEPT_BY_KERNEL || profile->retention == KEPT_BY_MOUNT;
}

struct pace profile_pace(const struct profile *profile);
