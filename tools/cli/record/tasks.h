/* The traced threads and processes, and what is done at each of their stops. */
#pragma once

#include "tools/cli/record/calls.h"

#include <sys/queue.h>

/* Starts out zero, but for the settings. */
struct tasks {
	const struct settings *settings;
	void *threads; /* a tsearch tree */
	LIST_HEAD(, process) processes;
	size_t process_count;
	bool recording;
	bool releasing; /* each thread runs on untraced from its next stop */
	struct stop *stops;
	size_t stop_capacity;
};

/* Traces a process and all that it starts, and records from its next exec on. On failure, errno says why. */
bool tasks_seize(struct tasks *tasks, pid_t pid);

/* Deals with every thread that has stopped or ended, and resumes it. May set `releasing`. */
void tasks_serve(struct tasks *tasks);

/* Saves every launch that is still going on. */
void tasks_stop_recording(struct tasks *tasks);

bool tasks_include(const struct tasks *tasks, pid_t pid);

/* The pids, with spaces between them. To be freed. */
char *tasks_list(const struct tasks *tasks);

/*
 * Asks every process to end. Later calls do nothing until all of those have, and then ask those that were
 * started in the meantime, which may be cleaning up for them.
 */
void tasks_ask_to_end(struct tasks *tasks);
void ask_to_end(pid_t pid);
