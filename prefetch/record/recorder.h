/*
 * The memory through which a host hands its file accesses to an engine.
 *
 * It is shared: with the host's forked children, which go on recording into it, and under `fprefetch run`
 * with the helper process. So it holds offsets, not pointers, and whoever follows one checks it.
 *
 * Recording takes no lock and makes no system call (but for the time, when logging). It is safe from any
 * thread and from signal handlers, and a writer that never finishes only wastes its space. Nothing is freed;
 * when the space runs out, recording stops.
 */
#pragma once

#define _LGPL_SOURCE /* liburcu's inline functions: the library must link libc alone */

#include "prefetch/base/notice.h"
#include "prefetch/record/identity.h"

/* The same operations, in a form that ThreadSanitizer can see. liburcu's are assembly. */
#ifdef __SANITIZE_THREAD__
#include <urcu/uatomic.h>
#undef uatomic_cmpxchg
#undef uatomic_xchg
#define uatomic_cmpxchg __sync_val_compare_and_swap
#define uatomic_xchg(place, value) __atomic_exchange_n(place, value, __ATOMIC_SEQ_CST)
#endif

#include <urcu/lfstack.h>

enum {
	RECORDER_SIZE = 8 << 20,  /* bytes; about 100,000 events, and only what is used takes memory */
	MAX_FORKED_CHILDREN = 64, /* followed at one time; a worker pool has about one for each core */
	MAX_STARTS = 16,          /* of programs, between two of the engine's ticks */
	CACHE_LINE = 64,
};

/* Slots in the index's three tables. */
enum { SMALL_TABLE = 1 << 12, MEDIUM_TABLE = 1 << 14, LARGE_TABLE = 1 << 17 };
enum { INDEX_SIZE = SMALL_TABLE + MEDIUM_TABLE + LARGE_TABLE };

/* An offset from the start of the recorder; 0 is none. */
typedef uint32_t record_id;

enum event_kind {
	EVENT_FOLDER, /* only a base for relative names; not handed over */
	EVENT_MISSING,
	EVENT_LOOKUP,
	EVENT_LIST,
	EVENT_OPEN,
	EVENT_WRITE,
	EVENT_EXEC,
};

struct event {
	struct cds_lfs_node node;
	uint64_t hash;    /* of the kind, the base and the name; the same in every launch */
	uint64_t time;    /* only when logging */
	record_id base;   /* what the name is relative to */
	record_id detail; /* EVENT_OPEN: its latest extent. EVENT_EXEC: its signature */
	uint32_t head;    /* EVENT_OPEN: how many bytes were read from the start on */
	uint16_t length;
	uint8_t kind;
	bool passing; /* it says nothing about what the launch reads, and is left out of the digest */
	char name[];
};

/* Bytes that were read, elsewhere than at the head. */
struct extent {
	uint64_t start, end;
	record_id previous;
};

/* Why a host will record no more. */
enum ending {
	NOT_ENDED,
	ENDED_BY_EXIT,
	ENDED_BY_EXEC,   /* fetching for the next program may go on */
	ENDED_BY_RETREAT /* the host lives on, and no worker may touch anything */
};

/* Wakes an engine. Anyone may write anything here. */
struct bell {
	uint32_t rings;    /* a futex */
	bool needs_room;   /* a host has been refused a task */
	bool helper_stays; /* as a child of process 1, once its threads have ended */
};

void bell_ring(struct bell *bell);

/* Grouped by who writes how often, so that a wrapper does not wait for a cache line that the engine has. */
struct recorder {
	uint64_t host_address;  /* where the host has this mapped; 0 until it has */
	uint64_t debug_address; /* of the loader's r_debug */
	uint64_t loaded_time; /* when the loader was done, which under the launcher is well after the start */
	uint32_t initial_objects;
	bool logging;
	bool only_logging;       /* but for the log there would be no engine, so it must not act on its own */
	bool has_silent_process; /* one that makes no system call for us, and so reports neither waits nor its
	                            end */
	bool finished;           /* set by the engine */

	/* From the host. It counts its requests in `asked`, and waits for `answered` to catch up. */
	_Alignas(CACHE_LINE) struct bell bell; /* unless the helper's is used */
	uint32_t asked;
	uint32_t ending;
	uint32_t waits;       /* for storage */
	bool gives_up_rights; /* once the request is answered */
	uint32_t hiding_pid;  /* a process that is about to close its files in /proc */
	uint32_t surveys;
	uint32_t forks_begun, forks_done;
	uint64_t survey_start, survey_end; /* the owner's addresses that are about to be unmapped */

	/* From the engine. */
	_Alignas(CACHE_LINE) uint32_t answered;
	uint32_t heartbeat;
	uint64_t date; /* roughly now, for a silent process's events */
	bool engine_is_awake, fetching, needs_no_survey;

	_Alignas(CACHE_LINE) struct __cds_lfs_stack pending;
	uint32_t used;
	uint64_t tally; /* the digest above the count of events, so that one addition serves both */

	uint32_t forked_children[MAX_FORKED_CHILDREN]; /* pids, or 0 */
	uint32_t start_count;
	uint64_t starts[MAX_STARTS]; /* the latest programs: each one's pid above its event */
	struct notices notices;      /* from either side */
	struct identity identity;
	uint32_t index[INDEX_SIZE];
};

/* Prepares zeroed memory of RECORDER_SIZE bytes. */
void recorder_init(struct recorder *recorder, const struct identity *identity);

/* Returns the event, which is handed over only if it is the first of its kind for that name; or 0. */
record_id recorder_note(struct recorder *recorder, enum event_kind kind, record_id base, const char *name,
                        const struct signature *command);

void recorder_note_read(struct recorder *recorder, record_id opened, uint64_t start, uint64_t end);

/* Of the events and of the parts that were read, in any order. */
static inline uint32_t recorder_digest(const struct recorder *recorder)
{
	return __atomic_load_n(&recorder->tally, __ATOMIC_RELAXED) >> 32;
}

/* Of the first touches that the digest covers. */
static inline uint32_t recorder_event_count(const struct recorder *recorder)
{
	return (uint32_t)__atomic_load_n(&recorder->tally, __ATOMIC_RELAXED);
}

/* For an id that recorder_note has just returned. */
static inline const struct event *recorder_own_event(const struct recorder *recorder, record_id id)
{
	return (const struct event *)((const char *)recorder + id);
}

/*
 * Waits until `answered` reaches the ticket, as long as the engine shows signs of life and within a bound.
 * Returns whether it did.
 */
bool recorder_await(struct recorder *recorder, uint32_t ticket);
bool recorder_await_without_calls(struct recorder *recorder, uint32_t ticket);

/* For the one engine. Takes the pending events and returns the oldest; recorder_next gives the others. */
record_id recorder_take(struct recorder *recorder);
record_id recorder_next(const struct event *event);

/* These return NULL unless the record lies within the recorder. */
const void *recorder_record(const struct recorder *recorder, record_id id, size_t size);
const struct event *recorder_event(const struct recorder *recorder, record_id id);
