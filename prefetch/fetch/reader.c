#include "prefetch/fetch/reader.h"

#include "prefetch/model/ranges.h"

#include <sys/param.h>
#include <sys/sysmacros.h>

enum {
	ADVICE_SIZE = 128 << 10, /* bytes; the kernel silently cuts advice down to the readahead size */
	STRETCH = 512 << 10,     /* bytes behind one lead; it divides the chunk of every lazy image format */
	/*
	 * Pieces that try a lead, at the price of a round trip: the first ones of a device, and then 1 in so
	 * many. With only 3 first ones, a busy server hid its chunks in one launch of six.
	 */
	FIRST_LEADS = 12,
	PIECES_PER_LEAD = 16,
};

static bool waited(const struct reader *reader, struct cost cost)
{
	return cost.sleeps > reader->profile.reads_ask;
}

static void tally(struct reader *reader, struct cost cost)
{
	reader->slept |= waited(reader, cost);
	reader->preempted |= cost.preemptions > 0;
	reader->had_input |= cost.blocks > 0;
}

struct cost reader_read(struct reader *reader, uint64_t offset, size_t size)
{
	struct cost cost = cost_so_far();

	sys(SYS_pread64, reader->fd, reader->sink, MIN(size, SINK_SIZE), offset);
	cost = cost_since(cost);
	tally(reader, cost);
	return cost;
}

void reader_limit_readahead(const struct reader *reader)
{
	sys(SYS_fadvise64, reader->fd, 0, 0, POSIX_FADV_RANDOM);
}

static bool read_waits(struct reader *reader, uint64_t offset, size_t size)
{
	return waited(reader, reader_read(reader, offset, size));
}

static void advise(struct reader *reader, struct span span)
{
	struct cost cost = cost_so_far();

	for (uint64_t at = span.start; at < span.end; at += ADVICE_SIZE)
		sys(SYS_fadvise64, reader->fd, at, MIN(span.end - at, ADVICE_SIZE), POSIX_FADV_WILLNEED);
	cost = cost_since(cost);
	cost.sleeps = 0; /* of several calls, so a tracer's cannot be told apart */
	tally(reader, cost);
}

/*
 * Waiting for the advice bounds the bytes in flight. The end and the middle of one advice come together,
 * whatever the size of a page. If they do not, and nor has the rest, this mount ignores advice.
 */
static bool await(struct reader *reader, struct span span)
{
	bool any = false;

	for (uint64_t start = span.start; start < span.end; start += ADVICE_SIZE) {
		size_t size = MIN(span.end - start, ADVICE_SIZE);

		if (reader->profile.ignores_advice > 0) {
			any |= read_waits(reader, start, size);
			continue;
		}
		bool end_waited = read_waits(reader, start + size - 1, 1);
		bool middle_waited = size > RANGE_BLOCK && read_waits(reader, start + (size - 1) / 2, 1);
		bool ignored = middle_waited && read_waits(reader, start, size);

		any |= end_waited || middle_waited;
		if (ignored || (end_waited && size == ADVICE_SIZE)) {
			profile_vote(&reader->profile.ignores_advice, ignored);
			UPDATE_PROFILE(reader->device,
			               profile_vote(&reader->device->profile.ignores_advice, ignored));
		}
	}
	return any;
}

/* Requests that miss the same compressed chunk at once each inflate it. So one page leads the way. */
static void fetch_behind_lead(struct reader *reader, struct span span)
{
	struct cost lead = reader->lead.time ? reader->lead : reader_read(reader, span.start, 1);
	uint64_t start = sys_clock(CLOCK_MONOTONIC);

	reader->lead.time = 0;
	advise(reader, span);
	if (await(reader, span) && waited(reader, lead)) {
		uint64_t rest = sys_clock(CLOCK_MONOTONIC) - start;

		UPDATE_PROFILE(reader->device, profile_note_lead(&reader->device->profile, lead.time, rest));
	}
}

void reader_fetch(struct reader *reader, const struct span *spans, size_t count)
{
	uint32_t number = ADD(reader->device->large_pieces, 1);
	/* A disk has no server that could inflate a chunk twice, and a lead may cost it a seek. */
	bool is_disk = major(reader->device->number);
	bool tries_lead = !is_disk && (number <= FIRST_LEADS || !(number % PIECES_PER_LEAD));
	struct span rest[MAX_PIECE_RANGES];

	reader_limit_readahead(reader);
	for (size_t i = 0; i < count; i++) {
		rest[i] = spans[i];
		while (rest[i].start < rest[i].end && (reader->profile.reads_around || tries_lead)) {
			uint64_t end = MIN(rest[i].end, (rest[i].start / STRETCH + 1) * STRETCH);

			fetch_behind_lead(reader, (struct span){ rest[i].start, end });
			rest[i].start = end;
			tries_lead = false;
		}
	}
	for (size_t i = 0; i < count; i++)
		advise(reader, rest[i]);
	for (size_t i = 0; i < count; i++)
		await(reader, rest[i]);
}

static bool input_means_miss(struct reader *reader, uint64_t offset)
{
	struct device *device = reader->device;

	if (reader->profile.counts_cached_reads)
		return reader->profile.counts_cached_reads < 0;

	struct reader again = *reader;
	bool counted = reader_read(&again, offset, RANGE_BLOCK).blocks;
	UPDATE_PROFILE(device, profile_vote(&device->profile.counts_cached_reads, counted));
	return !counted;
}

enum provenance reader_provenance(struct reader *reader, uint64_t offset)
{
	if (reader->slept || (reader->had_input && input_means_miss(reader, offset)))
		return FROM_STORAGE;
	return reader->preempted ? PERHAPS_FROM_STORAGE : FROM_CACHE;
}
