/* Decides when the library must keep out of a host, or get out. */
#pragma once

#include "prefetch/base/notice.h"
#include "prefetch/base/text.h"

#include <stdbool.h>
#include <sys/resource.h>
#include <sys/types.h>

enum id_kind { USER_IDS, GROUP_IDS };

/* What a guard did for a filter that is about to be installed. Starts out zeroed. */
struct precaution {
	bool marked, muted;
	bool positive_is_failure;
	struct rlimit unmarked;
};

bool guard_refuses_host(int argc, char **argv, char **environment);

/* These come before the real call. */
void guard_ids(enum id_kind kind, id_t a, id_t b, id_t c);
void guard_prctl(int option, const long *arguments, struct precaution *ret);
void guard_seccomp(unsigned operation, unsigned flags, const void *program, struct precaution *ret);
void guard_ptrace(int request);
void guard_change(enum notice why);
void guard_unshare(int flags);
void guard_memory_lock(void);

/* Undoes the precaution if the call failed. */
void guard_settle(const struct precaution *precaution, long result);

/* These come after a call that succeeded. */
void guard_limit(int resource, const struct rlimit *limit);
void guard_opened_in_proc(const char *path, bool for_writing);

/* Every open and stat comes here, so most paths are turned away without a call. */
static inline bool path_is_in_proc(const char *path)
{
	return path && path[0] == '/' && path[1] == 'p' && text_after(path, "/proc/");
}

static inline void guard_opened(const char *path, bool for_writing)
{
	if (path_is_in_proc(path))
		guard_opened_in_proc(path, for_writing);
}

/* Returns true if the host was counting its threads with this stat, and should look again. */
bool guard_thread_count(const char *path);
