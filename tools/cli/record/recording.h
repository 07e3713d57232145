/*
 * One launch of one program, as seen from outside. As under the library, it starts at an exec, and forked
 * children share it until they execute something else.
 */
#pragma once

#include "prefetch/base/trust.h"
#include "prefetch/record/recorder.h"
#include "tools/cli/record/execution.h"

struct recording;

/* Counts the new paths of all recordings. */
extern uint64_t recording_news;

/*
 * For a process that has just executed a program. Notes that in `previous`, which may be NULL, and returns
 * the recording that the process belongs to from now on, with a reference; or NULL if it is excluded.
 */
struct recording *recording_after_exec(struct recording *previous, pid_t pid,
                                       const struct execution *execution, const struct settings *settings);

/* These accept NULL. The last release saves the launch. */
struct recording *recording_hold(struct recording *recording);
void recording_release(struct recording *recording);

/* Call it before noting anything for a process that has only this much trust. Accepts NULL. */
void recording_limit_trust(struct recording *recording, enum trust trust);

const char *recording_program(const struct recording *recording);

/* A path as a system call names it. */
struct naming {
	record_id base;
	const char *name;
	bool through_glibc; /* if not, no wrapper could have seen it */
};

/* Returns the event, or 0. If the path was opened, `opened` describes the file. */
record_id recording_note(struct recording *recording, enum event_kind kind, const struct naming *naming,
                         const struct stat *opened);

/* Returns a base for names in that folder, or 0. */
record_id recording_note_folder(struct recording *recording, const char *path);

/* The event by which this launch last opened the file, or 0. */
record_id recording_find(const struct recording *recording, const struct stat *file);

void recording_note_read(struct recording *recording, record_id opened, uint64_t start, uint64_t end);

/* The file was mapped as code. Returns its path, or NULL if this launch did not open it. */
const char *recording_note_load(struct recording *recording, const struct stat *file);

/* Notes which parts of its mappings within [start, end) a thread's process has used. */
void recording_survey(struct recording *recording, pid_t thread, uint64_t start, uint64_t end);
