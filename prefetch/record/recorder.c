/*
 * An insert-only index finds repeats. One compare-and-swap publishes an event there, and only its winner
 * pushes it on the pending stack.
 *
 * The index is a series of ever larger hash tables. An event takes the first free one of a few slots in each,
 * so a short launch touches only the first table's pages. A slot holds an id and some bits of the hash: a
 * first touch reads no other event, which the engine's core would have taken from the cache.
 */
#include "prefetch/record/recorder.h"

#include "predictor/allocator.h"
#include "prefetch/base/path.h"
#include "prefetch/base/sys.h"
#include "prefetch/base/text.h"

#include <string.h>
#include <sys/param.h>

enum {
	RECORD_ALIGNMENT = 8,
	ID_MASK = RECORDER_SIZE / RECORD_ALIGNMENT - 1, /* of a slot; the rest is the tag */
	/* An event's length may change between two looks at it, and must not lead past the end. */
	USABLE_SIZE = RECORDER_SIZE - (1 << 17),
	DIGEST_SHIFT =
	        17, /* reads count in the digest by steps of 128 KiB, within which a file is fetched whole */
	SILENCE_PATIENCE =
	        700 * MILLISECOND,   /* longer than one request to a slow store, or a wait for its lock */
	TOTAL_PATIENCE = 5 * SECOND, /* enough to save the largest launch, and to log it */
	SPIN_PATIENCE = 1 << 29,     /* loads; about 200 ms, or ten of the engine's longest ticks */
};

static const struct table {
	uint32_t start, size, slots_tried;
} tables[] = {
	{ 0, SMALL_TABLE, 12 },
	{ SMALL_TABLE, MEDIUM_TABLE, 16 },
	{ SMALL_TABLE + MEDIUM_TABLE, LARGE_TABLE, 64 },
};

static void *at(struct recorder *recorder, record_id id)
{
	return (char *)recorder + id;
}

void recorder_init(struct recorder *recorder, const struct identity *identity)
{
	recorder->used = roundup(sizeof *recorder, RECORD_ALIGNMENT);
	recorder->loaded_time = identity->start_time;
	recorder->logging = *identity->settings.log;
	identity_copy(&recorder->identity, identity);
}

static record_id reserve(struct recorder *recorder, size_t size)
{
	size = roundup(size, RECORD_ALIGNMENT);
	if (LOAD(recorder->used) > USABLE_SIZE)
		return 0;
	record_id id = ADD(recorder->used, size) - size;
	return recorder_record(recorder, id, size) ? id : 0;
}

struct sighting {
	uint64_t hash;
	record_id base;
	uint16_t length;
	uint8_t kind;
	const char *name;
};

static bool is_pseudo(const char *path)
{
	return (path[1] == 'p' || path[1] == 's' || path[1] == 'd') && path_is_pseudo(path);
}

static record_id add_event(struct recorder *recorder, const struct sighting *sighting,
                           const struct signature *command)
{
	record_id id = reserve(recorder, offsetof(struct event, name) + sighting->length + 1);
	record_id detail = command ? reserve(recorder, sizeof *command) : 0;

	if (!id)
		return 0;
	struct event *event = at(recorder, id);
	event->hash = sighting->hash;
	event->base = sighting->base;
	event->length = sighting->length;
	event->kind = sighting->kind;
	event->passing = sighting->kind == EVENT_WRITE ||
	                 (sighting->base ? recorder_own_event(recorder, sighting->base)->passing
	                                 : is_pseudo(sighting->name));
	memcpy(event->name, sighting->name, sighting->length);
	if (detail)
		memcpy(at(recorder, detail), command, sizeof *command);
	if (recorder->logging)
		event->time =
		        LOAD(recorder->has_silent_process) ? LOAD(recorder->date) : sys_clock(CLOCK_REALTIME);
	/* Pairs with recorder_event. liburcu orders this too, in assembly that sanitizers cannot see. */
	__atomic_store_n(&event->detail, detail, __ATOMIC_RELEASE);
	return id;
}

static record_id hand_over(struct recorder *recorder, record_id id)
{
	struct event *event = at(recorder, id);

	if (id && event->kind != EVENT_FOLDER)
		cds_lfs_push(&recorder->pending, &event->node);
	return id;
}

static void add_to_tally(struct recorder *recorder, const struct event *event, uint64_t weight, bool is_new)
{
	if (weight && !event->passing)
		ADD(recorder->tally, (event->hash * weight << 32) + is_new);
}

/* Takes 16 bytes a step. text_hash takes 8, and the model format fixes it. */
static uint64_t hash_name(const char *name, size_t length, uint64_t seed)
{
	const uint64_t odd_golden_ratio = 0x9e3779b97f4a7c15;
	uint64_t hash = text_mix(seed, length), words[2];

	if (length < sizeof words)
		return text_hash(name, length, seed);
	for (const char *last = name + length - sizeof words;; name += sizeof words) {
		memcpy(words, MIN(name, last), sizeof words);
		unsigned __int128 product =
		        (unsigned __int128)(words[0] ^ odd_golden_ratio) * (words[1] ^ hash);
		hash = (uint64_t)product ^ (uint64_t)(product >> 64);
		if (name >= last)
			return hash;
	}
}

record_id recorder_note(struct recorder *recorder, enum event_kind kind, record_id base, const char *name,
                        const struct signature *command)
{
	size_t length = strnlen(name, PATH_MAX);
	record_id fresh = 0;

	if (length == PATH_MAX)
		return 0;
	uint64_t hash =
	        hash_name(name, length, (base ? recorder_own_event(recorder, base)->hash : 0) + (kind << 16));
	struct sighting sighting = { hash, base, length, kind, name };
	uint32_t tag = (uint32_t)(hash >> 32) & ~ID_MASK;

	for (const struct table *table = tables; table < tables + ARRAY_LENGTH(tables); table++)
		for (size_t i = 0; i < table->slots_tried; i++) {
			uint32_t *slot = &recorder->index[table->start + ((hash + i) & (table->size - 1))];
			uint32_t entry = LOAD(*slot);

			if (!entry) {
				if (!fresh && !(fresh = add_event(recorder, &sighting, command)))
					return 0;
				if (COMPARE_EXCHANGE(*slot, &entry, tag | fresh / RECORD_ALIGNMENT)) {
					add_to_tally(recorder, at(recorder, fresh), kind != EVENT_FOLDER,
					             true);
					return hand_over(recorder, fresh);
				}
			}
			record_id found = (entry & ID_MASK) * RECORD_ALIGNMENT;
			if ((entry & ~ID_MASK) != tag || found > USABLE_SIZE ||
			    recorder_own_event(recorder, found)->hash != hash)
				continue;
			/* The log lists repeats too, but they must leave room for first touches. */
			if (recorder->logging && kind != EVENT_FOLDER &&
			    LOAD(recorder->used) < RECORDER_SIZE / 2)
				hand_over(recorder, add_event(recorder, &sighting, NULL));
			return found;
		}
	return 0;
}

/* Racing readers of one file may lose a piece of each other's range, which costs at most a prefetch. */
void recorder_note_read(struct recorder *recorder, record_id opened, uint64_t start, uint64_t end)
{
	struct event *event = at(recorder, opened);
	uint32_t head = LOAD(event->head);

	if (start <= head && end <= UINT32_MAX) {
		if (end > head) {
			POKE(event->head, end);
			add_to_tally(recorder, event, (end >> DIGEST_SHIFT) - (head >> DIGEST_SHIFT), false);
		}
		return;
	}

	record_id latest = LOAD(event->detail);
	struct extent *extent = at(recorder, latest);
	if (recorder_record(recorder, latest, sizeof *extent) && extent->start <= start &&
	    start <= LOAD(extent->end)) {
		uint64_t old_end = LOAD(extent->end);

		if (end > old_end) {
			POKE(extent->end, end);
			add_to_tally(recorder, event, (end >> DIGEST_SHIFT) - (old_end >> DIGEST_SHIFT),
			             false);
		}
		return;
	}

	record_id id = LOAD(recorder->used) < RECORDER_SIZE / 2 ? reserve(recorder, sizeof *extent) : 0;
	if (id) {
		*(struct extent *)at(recorder, id) = (struct extent){ start, end, latest };
		STORE(event->detail, id);
		add_to_tally(recorder, event, end >> DIGEST_SHIFT, false);
	}
}

void bell_ring(struct bell *bell)
{
	ADD(bell->rings, 1);
	futex_wake(&bell->rings);
}

bool recorder_await_without_calls(struct recorder *recorder, uint32_t ticket)
{
	for (uint32_t left = SPIN_PATIENCE;
	     left && LOAD(recorder->answered) < ticket && !LOAD(recorder->finished);)
		left--;
	return LOAD(recorder->answered) >= ticket;
}

bool recorder_await(struct recorder *recorder, uint32_t ticket)
{
	uint64_t start = sys_clock(CLOCK_MONOTONIC), alive = start;
	uint32_t heartbeat = LOAD(recorder->heartbeat), answered;

	/* The count of rounds is the bound if the clock is refused. */
	for (int round = 0; round < 1000; round++) {
		if ((answered = LOAD(recorder->answered)) >= ticket || LOAD(recorder->finished))
			break;
		futex_wait(&recorder->answered, answered, 20 * MILLISECOND);

		uint64_t now = sys_clock(CLOCK_MONOTONIC);
		if (heartbeat != LOAD(recorder->heartbeat)) {
			heartbeat = LOAD(recorder->heartbeat);
			alive = now;
		}
		if (now - alive > SILENCE_PATIENCE || now - start > TOTAL_PATIENCE)
			break;
	}
	return LOAD(recorder->answered) >= ticket;
}

const void *recorder_record(const struct recorder *recorder, record_id id, size_t size)
{
	if (id < sizeof *recorder || id % RECORD_ALIGNMENT || (uint64_t)id + size > USABLE_SIZE)
		return NULL;
	return (const char *)recorder + id;
}

const struct event *recorder_event(const struct recorder *recorder, record_id id)
{
	const struct event *event = recorder_record(recorder, id, sizeof *event);

	if (!event)
		return NULL;
	(void)__atomic_load_n(&event->detail, __ATOMIC_ACQUIRE);
	return event->kind <= EVENT_EXEC ? recorder_record(recorder, id, sizeof *event + event->length)
	                                 : NULL;
}

/* The stack's links are the host's addresses, newest first. This turns them into ids, oldest first. */
record_id recorder_take(struct recorder *recorder)
{
	uintptr_t link = (uintptr_t)__cds_lfs_pop_all(&recorder->pending);
	record_id later = 0;

	for (size_t left = RECORDER_SIZE / sizeof(struct event); link && left; left--) {
		record_id id = link - LOAD(recorder->host_address);

		if (!recorder_event(recorder, id))
			break;
		struct event *event = at(recorder, id);
		link = (uintptr_t)event->node.next;
		event->node.next = (struct cds_lfs_node *)(uintptr_t)later;
		later = id;
	}
	return later;
}

record_id recorder_next(const struct event *event)
{
	return (uintptr_t)event->node.next;
}
