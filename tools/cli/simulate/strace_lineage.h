/* Holds strace's events back for a while, to find the fork that made each task. */
#pragma once

#include "tools/cli/simulate/strace_events.h"

struct event_list {
	struct strace_event **items;
	size_t count, capacity;
};

/* Zero but for `tasks.limit` is the start. */
struct lineage {
	struct strace_event *oldest, *newest;
	size_t count;
	bool resumes_calls;

	struct roster tasks;
	struct last_event *last_events; /* by seat */
	size_t capacity;

	struct event_list strangers; /* the first events of tasks that no fork has named */
	struct event_list childless; /* forks that named a task which has not appeared */
	uint64_t guesses;            /* children for which more than one fork would have done */
};

/* Takes the event over. */
void lineage_add(struct lineage *lineage, struct strace_event *event);

/* Hands over the oldest event if it has waited long enough or the log has `ended`; else returns NULL. */
struct strace_event *lineage_take(struct lineage *lineage, bool ended);

/* Gives `birth`, and the child in a fork's `result`, their final values. Every event needs it before use. */
void lineage_settle(struct lineage *lineage, struct strace_event *event);

/* Every event must have been taken. */
void lineage_free(struct lineage *lineage);
