#include "prefetch/fetch/data.h"

#include <sys/param.h>
#include <sys/sysmacros.h>

enum {
	REREADS = 2,          /* the quicker counts, since any one may be held up by chance */
	HEADS_PER_TRIAL = 16, /* on a mount that is believed to keep data, in case that belief is wrong */
};

static struct reader make_reader(const struct fetcher *fetcher)
{
	return (struct reader){ fetcher->fd, fetcher->storage->sink, fetcher->device,
		                device_profile(fetcher->device) };
}

static bool was_cached(struct cost read, struct cost empty_read)
{
	return read.sleeps + read.preemptions <= empty_read.sleeps;
}

/*
 * A mount that hears of every open may drop the file's pages each time. Fetching data there reads it twice,
 * which pays only if the mount has a cache of its own. So a page is read, the file opened again, and the page
 * read again. Returns USELESS if this file is not worth fetching, and USEFUL if the page came from storage.
 */
static enum usefulness try_retention(struct fetcher *fetcher, struct cost open, uint64_t offset,
                                     struct cost *ret_first)
{
	struct reader reader = make_reader(fetcher);
	struct device *device = fetcher->device;
	uint64_t quickest = UINT64_MAX;

	reader_limit_readahead(&reader);
	struct cost first = reader_read(&reader, offset, 1), empty = reader_read(&reader, offset, 0);
	bool cold = !was_cached(first, empty), kept = !cold, cheap = false;

	for (int i = 0; i < REREADS && !kept; i++) {
		struct cost reopen = fetcher_open(fetcher);

		if ((reader.fd = fetcher->fd) < 0)
			return USELESS;
		reader_limit_readahead(&reader);
		struct cost again = reader_read(&reader, offset, 1);
		kept = was_cached(again, empty);
		quickest = MIN(quickest, reopen.time + again.time);
	}
	lock_acquire(&device->lock);
	device->profile.reads_ask = empty.sleeps;
	if (kept)
		device->profile.retention = KEPT_BY_KERNEL;
	else
		cheap = profile_note_reread(&device->profile, open.time + first.time, quickest);
	lock_release(&device->lock);
	*ret_first = first;
	return kept ? (first.sleeps > empty.sleeps ? USEFUL : UNTRIED) : cheap ? USEFUL : USELESS;
}

static bool needs_trial(struct device *device, struct cost open)
{
	struct profile profile = device_profile(device);

	if (profile.retention == KEPT_BY_MOUNT)
		return !(ADD(device->heads, 1) % HEADS_PER_TRIAL);
	return profile.retention != KEPT_BY_KERNEL && (open.sleeps || profile.opens_ask > 0);
}

/* Returns the bytes that the spans cover. */
static uint64_t make_spans(const struct piece *piece, uint64_t size, uint64_t limit, struct span *ret)
{
	static const struct range prefix = { 0, PREFIX_SIZE / RANGE_BLOCK };
	const struct range *ranges = piece->range_count ? piece->ranges : &prefix;
	uint64_t total = 0;

	for (size_t i = 0; i < MAX(piece->range_count, 1); i++) {
		uint64_t start = MIN((uint64_t)ranges[i].first * RANGE_BLOCK, size);
		uint64_t length =
		        MIN(MIN((uint64_t)ranges[i].end * RANGE_BLOCK, size) - start, limit - total);

		ret[i] = (struct span){ start, start + length };
		total += length;
	}
	return total;
}

static void note_miss(struct device *device, const struct reader *reader, const struct piece *piece,
                      uint64_t bytes, uint64_t time)
{
	lock_acquire(&device->lock);
	device->profile.has_missed = true;
	device->profile.delivered += bytes;
	if (piece->is_bulk)
		profile_note_delivery(&device->profile, reader->profile.delivered, time);
	else
		profile_note_latency(&device->profile, time);
	lock_release(&device->lock);
}

static void decline_for_budget(struct storage *storage, struct fetch_result *result)
{
	notices_add(&storage->notices, NOTICE_BUDGET_SPENT);
	result->declined = true;
}

/* `lead` has a time if a trial has already had to fetch the first page. */
static void read_piece(struct fetcher *fetcher, const struct piece *piece, struct cost open, struct cost lead,
                       struct fetch_result *result)
{
	struct storage *storage = fetcher->storage;
	struct reader reader = make_reader(fetcher);
	struct span spans[MAX_PIECE_RANGES];
	uint64_t size = fetcher->status.st_size, wanted = make_spans(piece, size, UINT64_MAX, spans);
	uint64_t granted = wanted ? budget_reserve(&storage->budget, wanted) : 0;
	bool known_cold = lead.time;

	reader.lead = lead;
	if (granted < wanted)
		decline_for_budget(storage, result);
	if (!granted)
		return;
	make_spans(piece, size, granted, spans);

	uint64_t start = sys_clock(CLOCK_MONOTONIC);
	if (granted == size && size <= SMALL_FILE_SIZE)
		reader_read(&reader, 0, size);
	else
		reader_fetch(&reader, spans, MAX(piece->range_count, 1));
	uint64_t time = sys_clock(CLOCK_MONOTONIC) - start;

	enum provenance provenance = reader_provenance(&reader, spans[0].start);
	/* A disk's input is counted, so there a preemption is no sign. */
	if (provenance == PERHAPS_FROM_STORAGE && major(fetcher->status.st_dev))
		provenance = FROM_CACHE;
	/* There every read sleeps, and only its time tells. That of a stream's later pieces does not. */
	if (reader.profile.retention == KEPT_BY_MOUNT && !piece->is_bulk &&
	    open.time + time < 2 * reader.profile.reread_time)
		provenance = FROM_CACHE;
	if (provenance == FROM_STORAGE)
		note_miss(fetcher->device, &reader, piece, granted, time);
	if (known_cold || provenance == FROM_STORAGE ||
	    (provenance == PERHAPS_FROM_STORAGE && reader.profile.has_missed)) {
		result->bytes = granted;
		result->waited = result->saved = true;
		fetcher->has_read =
		        reader.profile.retention == KEPT_BY_KERNEL && reader.profile.keeps_lookups >= 0;
	}
	budget_settle(&storage->budget, provenance == FROM_CACHE && !known_cold ? granted : 0);
	result->has_use_for_more = granted == wanted;
}

static enum usefulness open_and_read(struct fetcher *fetcher, const struct piece *piece,
                                     struct fetch_result *result)
{
	struct device *device = fetcher->device;
	enum usefulness trial = UNTRIED;
	struct cost open = { 0 }, first = { 0 };

	if (fetcher->fd < 0) {
		open = fetcher_open(fetcher);
		result->asked |= open.sleeps > 0;
		result->declined = fetcher->fd < 0;
		if (result->declined)
			return UNTRIED;
		/* With a preemption and no sleep, nobody can tell. */
		if (open.sleeps || !open.preemptions)
			device_note_open(device, open.sleeps);
		if (open.sleeps)
			fetcher_describe(fetcher); /* the server may have told of a new size */
	}
	if (!piece->is_bulk && !fetcher->storage->insists && needs_trial(device, open)) {
		uint64_t offset = piece->range_count ? (uint64_t)piece->ranges[0].first * RANGE_BLOCK : 0;

		trial = try_retention(fetcher, open, offset < (uint64_t)fetcher->status.st_size ? offset : 0,
		                      &first);
	}
	struct profile profile = device_profile(device);
	if (trial == USELESS && !profile_keeps_data(&profile)) {
		result->declined = result->postponed = true;
		return POSTPONED;
	}
	read_piece(fetcher, piece, open, trial == USEFUL ? first : (struct cost){ 0 }, result);
	if (!result->bytes)
		return USELESS;
	return profile_keeps_data(&profile) || trial == UNTRIED ? USEFUL : PROMISING;
}

void fetch_data(struct fetcher *fetcher, const struct piece *piece, struct fetch_result *result)
{
	struct storage *storage = fetcher->storage;
	struct device *device = fetcher->device;
	struct profile profile = device_profile(device);
	bool keeps = profile_keeps_data(&profile) || storage->insists;
	struct gate *gate = NULL;

	if (budget_is_spent(&storage->budget)) {
		decline_for_budget(storage, result);
		return;
	}
	/* Next to a large file's data, one open more is nothing. */
	if (!piece->is_bulk && !(keeps && (piece->has_more || storage->is_thorough)) &&
	    !(gate = device_enter(device, keeps && result->was_cold))) {
		result->declined = result->postponed = true;
		return;
	}
	enum usefulness usefulness = open_and_read(fetcher, piece, result);
	result->was_useless = gate && usefulness == USELESS;
	if (gate)
		result->retry = device_leave(device, gate, usefulness);
	profile = device_profile(device);
	result->pace = profile_pace(&profile);
	if (!result->bytes && profile.opens_ask > 0)
		result->pace.streams = 1;
}
