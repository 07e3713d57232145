/* The processes and threads in a log of system calls: their programs, folders and descriptors. */
#pragma once

#include "tools/cli/simulate/census.h"
#include "tools/cli/simulate/strace_call.h"
#include "tools/cli/simulate/trace.h"

/* Threads share one. */
struct process {
	unsigned threads;
	uint32_t pid, program, user; /* as its references have them */
	uint32_t leader;             /* the id of its first thread */
	char *folder;                /* NULL while unknown */
	file_id *descriptors; /* closes are not followed: a number is opened again before it is used again */
	size_t descriptor_capacity;
	char *exec_path; /* of an exec whose outcome is not known yet, or NULL */
};

struct tasks {
	struct census census;
	struct task {
		struct process *process;
	} * by_seat;
	size_t capacity;
};

struct tasks tasks_make(const struct trace *trace);
/* Tells the trace of the tasks that were forgotten too soon, and frees the memory. */
void tasks_finish(struct tasks *tasks, struct trace *trace);

/* Returns the task's process, or NULL. Adding a task may free the process of another. */
struct process *tasks_find(struct tasks *tasks, uint32_t id);
/* The id of the task that was active last, or 0. */
uint32_t tasks_newest(const struct tasks *tasks);
/* Adds a process of which nothing is known. This and the next two replace any task that has the new id. */
struct process *tasks_add(struct tasks *tasks, uint32_t id);
struct process *tasks_fork(struct tasks *tasks, struct process *parent, uint32_t id, bool as_thread);
void tasks_rename(struct tasks *tasks, uint32_t id, uint32_t new_id);
void tasks_remove(struct tasks *tasks, uint32_t id);

void process_set_descriptor(struct process *process, uint32_t descriptor, file_id file);
file_id process_descriptor(const struct process *process, int descriptor);
void process_set_folder(struct process *process, const char *folder);

/* Calls that succeeded. The first two add a reference to the trace. */
void process_open(struct process *process, struct trace *trace, const struct call_arguments *arguments,
                  uint32_t descriptor);
void process_exec(struct process *process, struct trace *trace, const struct call_arguments *arguments);
void process_change_folder(struct process *process, const struct names *files,
                           const struct call_arguments *arguments);
