#include "prefetch/fetch/profile.h"

#include "prefetch/base/sort.h"
#include "prefetch/base/sys.h"

#include <sys/param.h>

enum {
	MAX_SCORE = 3,
	/* Times less than a first read. Measured: 10 to 30 on rclone 10 ms from its store, and 1 on sshfs. */
	MUCH_CHEAPER = 3,
	/* The same for the quickest of each. Measured: 3 to 8 on rclone over a local disk, and 1 on sshfs. */
	CHEAPER_AT_BEST = 2,
	REREADS_FOR_FLOOR = 5,    /* the first four run at once, and may all be held up */
	CHEAP_REREADS_NEEDED = 2, /* one may be a first read that was held up by chance */
	/* Bytes. Enough for 500 MB/s at 1 ms, and 40 ms of an SD card's time for the host to wait behind. */
	SMALLEST_WINDOW = 3 << 20,
	LARGEST_WINDOW = 96 << 20, /* bytes: enough for 10 Gbit/s at 40 ms */
	/* Of bandwidth times latency. Above 1, so that a window that limits the bandwidth grows. */
	WINDOW_GAIN = 2,
	SMALLEST_PIECE = 512 << 10, /* bytes: four requests of the usual size */
	PIECE_STEP = 128 << 10,     /* bytes; a larger step would round the window's gain away */
	STREAMS = 6,                /* enough that the link stays busy while some are between pieces */
	STREAMS_IF_OPENS_ASK = 2,   /* each opens the file for itself */
	MAX_STREAMS = 24,           /* leaves a quarter of the default workers to small files */
};

void profile_vote(int8_t *score, bool yes)
{
	*score = (int8_t)(yes ? MIN(*score + 1, MAX_SCORE) : MAX(*score - 1, -MAX_SCORE));
}

/*
 * The lower quartile: above it are reads that queued, and below it reads that the host had begun. And the
 * lowest of those, since all reads queue once the window is too wide.
 */
void profile_note_latency(struct profile *profile, uint64_t time)
{
	uint64_t sorted[LATENCY_SAMPLES];

	profile->latencies[profile->latency_count++ % LATENCY_SAMPLES] = MIN(time, SECOND);
	size_t count = MIN(profile->latency_count, LATENCY_SAMPLES);
	for (size_t i = 0; i < count; i++)
		sorted[i] = profile->latencies[i];
	sort(sorted, count, sizeof *sorted, compare_keys);
	if (count < LATENCY_SAMPLES || sorted[count / 4] < profile->latency)
		profile->latency = sorted[count / 4];
}

void profile_note_delivery(struct profile *profile, uint64_t delivered_before, uint64_t time)
{
	uint64_t rate = (profile->delivered - delivered_before) * SECOND / MAX(time, 1);

	profile->bandwidth = profile->bandwidth ? (3 * profile->bandwidth + rate) / 4 : rate;
}

/* Sums, because only the first of the leads into a large chunk is slow. */
void profile_note_lead(struct profile *profile, uint64_t lead_time, uint64_t rest_time)
{
	profile->lead_time += lead_time - profile->lead_time / 32;
	profile->rest_time += rest_time - profile->rest_time / 32;
	/* Elsewhere the rest takes as long as the lead, or longer. The gap keeps chance from deciding. */
	profile->reads_around = 4 * profile->lead_time > (profile->reads_around ? 5 : 8) * profile->rest_time;
}

static void keep_least(uint64_t *least, uint64_t time)
{
	*least = *least ? MIN(*least, time) : time;
}

/*
 * A dear second read proves little: the mount may have had the file before the first. And where the server is
 * short of cores, queueing hides the difference in all but the quickest reads of each kind.
 */
bool profile_note_reread(struct profile *profile, uint64_t first_time, uint64_t second_time)
{
	keep_least(&profile->first_read_time, first_time);
	keep_least(&profile->reread_time, second_time);
	profile->rereads++;
	bool cheap = first_time > MUCH_CHEAPER * second_time ||
	             (profile->rereads >= REREADS_FOR_FLOOR &&
	              profile->first_read_time > CHEAPER_AT_BEST * profile->reread_time);

	if (profile->retention == KEPT_BY_KERNEL)
		return cheap;
	if (cheap)
		profile->cheap_rereads = (int8_t)MAX(profile->cheap_rereads, 0);
	profile_vote(&profile->cheap_rereads, cheap);
	profile->retention = profile->cheap_rereads >= CHEAP_REREADS_NEEDED ? KEPT_BY_MOUNT
	                     : profile->cheap_rereads < 0                   ? NOT_KEPT
	                                                                    : RETENTION_UNKNOWN;
	return cheap;
}

struct pace profile_pace(const struct profile *profile)
{
	uint64_t wanted = WINDOW_GAIN * (profile->bandwidth / MILLISECOND) * profile->latency / MILLISECOND;
	uint32_t window = MIN(MAX(wanted, SMALLEST_WINDOW), LARGEST_WINDOW);

	/* A second stream would inflate the same chunk again, or drop the first one's pages. */
	if (profile->reads_around || profile->retention == KEPT_BY_MOUNT)
		return (struct pace){ window, SMALLEST_PIECE, 1 };
	/* Without advice a worker has one request in flight, so only more workers make more. */
	if (profile->ignores_advice > 0)
		return (struct pace){ window, SMALLEST_PIECE, MIN(window / SMALLEST_PIECE, MAX_STREAMS) };

	uint32_t streams = profile->opens_ask > 0 ? STREAMS_IF_OPENS_ASK : STREAMS;
	return (struct pace){ window, window / streams / PIECE_STEP * PIECE_STEP, streams };
}
