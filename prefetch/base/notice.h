/* Why a launch got less than it might have. The log says when, and the model remembers which. */
#pragma once

#include <stdint.h>

/*
 * X(NAME, name in the log, what it means). A model stores a notice as the bit of its row, so new rows go at
 * the end, and there is room for 31.
 */
/* clang-format off */
#define NOTICES(X) \
	X(CHANGED_USER, "changed-user", "the library stepped aside when the program changed its user, groups or capabilities") \
	X(CHANGED_VIEW, "changed-view", "the library stepped aside when the program changed its namespaces, root or mounts") \
	X(SANDBOXED, "sandboxed", "the library stepped aside when the program prepared or entered a sandbox") \
	X(DETACHED, "detached", "the library stepped aside when the program became a daemon, or ended before its forked children") \
	X(TOOK_LEASE, "took-lease", "the library stepped aside when the program took a lease on a file") \
	X(LIMITED_MEMORY, "limited-memory", "the library stepped aside when the program limited or locked its memory") \
	X(MAIN_THREAD_ENDED, "main-thread-ended", "the library stepped aside when the program's main thread ended") \
	X(TOO_MANY_PATHS, "too-many-paths", "recording stopped at the most paths that a launch may have") \
	X(TOO_LONG, "too-long", "recording stopped at the longest that a start-up may last") \
	X(FELL_SILENT, "fell-silent", "recording stopped because the program had long used no new data") \
	X(TOO_MANY_CHILDREN, "too-many-children", "some of the programs that it starts were not looked into") \
	X(BUDGET_SPENT, "budget-spent", "fetching of data stopped when FPREFETCH_BUDGET was spent") \
	X(MOUNT_DROPS_DATA, "mount-drops-data", "only lookups were fetched from a mount that drops a file's data at every open") \
	X(AUTOMOUNT_IDLE, "automount-idle", "nothing was fetched below a folder that was not automounted yet") \
	X(FEW_TASKS_LEFT, "few-tasks-left", "threads were held back because a limit on tasks was near") \
	X(FUSE_FILE_OPEN, "fuse-file-open", "no thread could start while the program had a file open on a writable FUSE mount") \
	X(NOT_ENTERED, "not-entered", "the library cannot enter the program, so only its mapped files were seen") \
	X(STORE_UNUSABLE, "store-unusable", "the store could not be read or written") \
	X(CONFINED, "confined", "once a process had entered a sandbox, only files that all may read were learned") \
	X(OTHER_USER, "other-user", "once a process had changed its user, or given up any of root's rights, only files that all may reach and read were learned") \
	X(ANOTHER_FETCHES, "another-fetches", "fetching was left to another process that runs the same command") \
	/* end */
/* clang-format on */

#define NOTICE_ENUM(name, ...) NOTICE_##name,
enum notice { NOTICES(NOTICE_ENUM) NOTICE_COUNT };

/* When each was first given, in microseconds since 1970; 0 if it was not. Safe from many threads. */
struct notices {
	uint64_t times[NOTICE_COUNT];
};

void notices_add(struct notices *notices, enum notice notice);
void notices_merge(struct notices *notices, const struct notices *more);

/* Bit N is set if notice N was given. */
uint32_t notices_bits(const struct notices *notices);

const char *notice_name(enum notice notice);
const char *notice_meaning(enum notice notice);
