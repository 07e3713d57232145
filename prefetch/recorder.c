/*
 * Events form an insert-only hash trie, which finds repeats and costs memory only as it grows. One
 * compare-and-swap publishes an event there, and only its winner pushes it on the pending stack.
 */
#include "prefetch/recorder.h"

#include "prefetch/sys.h"
#include "prefetch/text.h"

#include <string.h>
#include <sys/param.h>

enum {
	RECORD_ALIGNMENT = 8,
	PROBE_PATIENCE = 100 * MILLISECOND,
	SILENCE_PATIENCE = 700 * MILLISECOND,
	TOTAL_PATIENCE = 5 * SECOND,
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
	recorder->missed = sys_process_missed();
	identity_copy(&recorder->identity, identity);
}

static record_id reserve(struct recorder *recorder, size_t size)
{
	size = roundup(size, RECORD_ALIGNMENT);
	if (LOAD(recorder->used) > RECORDER_SIZE)
		return 0;
	uint32_t end = ADD(recorder->used, size);
	return end <= RECORDER_SIZE ? end - size : 0;
}

static record_id add_event(struct recorder *recorder, const struct event *fields, const char *name,
                           const struct signature *command)
{
	record_id id = reserve(recorder, offsetof(struct event, name) + fields->length + 1);
	record_id detail = command ? reserve(recorder, sizeof *command) : 0;

	if (!id)
		return 0;
	struct event *event = memcpy(at(recorder, id), fields, offsetof(struct event, name));
	memcpy(event->name, name, fields->length);
	if (detail)
		memcpy(at(recorder, detail), command, sizeof *command);
	if (recorder->logging)
		event->time = sys_clock(CLOCK_REALTIME);
	/* Pairs with recorder_event. liburcu orders this too, in assembly that sanitizers cannot see. */
	__atomic_store_n(&event->detail, detail, __ATOMIC_RELEASE);
	return id;
}

static void hand_over(struct recorder *recorder, record_id id)
{
	struct event *event = at(recorder, id);

	if (id && event->kind != EVENT_FOLDER)
		cds_lfs_push(&recorder->pending, &event->node);
}

record_id recorder_note(struct recorder *recorder, enum event_kind kind, record_id base, const char *name,
                        const struct signature *command)
{
	struct event fields = { .kind = kind, .base = base, .length = strnlen(name, PATH_MAX) };
	record_id fresh = 0;

	if (fields.length == PATH_MAX)
		return 0;
	fields.hash = text_hash(name, fields.length, (uint64_t)base << 32 | kind << 16);
	record_id *branch = &recorder->trie[fields.hash % (1 << TRIE_ROOT_BITS)];
	for (uint64_t bits = fields.hash >> TRIE_ROOT_BITS;; bits >>= TRIE_BITS) {
		record_id found = LOAD(*branch);

		if (!found) {
			if (!fresh && !(fresh = add_event(recorder, &fields, name, command)))
				return 0;
			if (COMPARE_EXCHANGE(*branch, &found, fresh)) {
				hand_over(recorder, fresh);
				return fresh;
			}
		}
		struct event *event = at(recorder, found);
		if (event->hash == fields.hash) {
			/* The log lists repeats too, but they must leave room for first touches. */
			if (recorder->logging && kind != EVENT_FOLDER &&
			    LOAD(recorder->used) < RECORDER_SIZE / 2)
				hand_over(recorder, add_event(recorder, &fields, name, NULL));
			return found;
		}
		branch = &event->branches[bits % (1 << TRIE_BITS)];
	}
}

/* Racing readers of one file may lose a piece of each other's range, which costs at most a prefetch. */
void recorder_note_read(struct recorder *recorder, record_id opened, uint64_t start, uint64_t end)
{
	struct event *event = at(recorder, opened);
	uint32_t head = LOAD(event->head);

	if (start <= head && end <= UINT32_MAX) {
		if (end > head)
			__atomic_store_n(&event->head, end, __ATOMIC_RELAXED);
		return;
	}

	record_id latest = LOAD(event->detail);
	struct extent *extent = at(recorder, latest);
	if (latest && extent->start <= start && start <= LOAD(extent->end)) {
		if (end > LOAD(extent->end))
			__atomic_store_n(&extent->end, end, __ATOMIC_RELAXED);
		return;
	}

	record_id id = LOAD(recorder->used) < RECORDER_SIZE / 2 ? reserve(recorder, sizeof *extent) : 0;
	if (id) {
		*(struct extent *)at(recorder, id) = (struct extent){ start, end, latest };
		STORE(event->detail, id);
	}
}

uint32_t recorder_ask(struct recorder *recorder)
{
	if (sys_process_missed())
		STORE(recorder->missed, true);
	uint32_t ticket = ADD(recorder->asked, 1);
	futex_wake(&recorder->asked);
	return ticket;
}

void recorder_await(struct recorder *recorder, uint32_t ticket)
{
	uint64_t start = sys_clock(CLOCK_MONOTONIC), alive = start;
	uint32_t heartbeat = LOAD(recorder->heartbeat), answered;

	/* The count of rounds is the bound if the clock is refused. */
	for (int round = 0; round < 1000; round++) {
		if ((answered = LOAD(recorder->answered)) >= ticket || LOAD(recorder->finished))
			return;
		futex_wait(&recorder->answered, answered, 20 * MILLISECOND);

		uint64_t now = sys_clock(CLOCK_MONOTONIC);
		if (heartbeat != LOAD(recorder->heartbeat)) {
			heartbeat = LOAD(recorder->heartbeat);
			alive = now;
		}
		if (now - alive > (LOAD(recorder->probing) ? PROBE_PATIENCE : SILENCE_PATIENCE) ||
		    now - start > TOTAL_PATIENCE)
			return;
	}
}

const void *recorder_record(const struct recorder *recorder, record_id id, size_t size)
{
	if (id < sizeof *recorder || id % RECORD_ALIGNMENT || (uint64_t)id + size > RECORDER_SIZE)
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
