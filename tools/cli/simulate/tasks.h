/* What is known of the processes and threads in an strace log: their programs, folders and descriptors. */
#pragma once

#include "tools/cli/simulate/roster.h"
#include "tools/cli/simulate/strace_line.h"
#include "tools/cli/simulate/trace.h"

/* Threads share one. */
struct process {
	unsigned threads;
	uint32_t pid, program;
	char *folder;         /* NULL while unknown */
	file_id *descriptors; /* closes are not followed: a number is opened again before it is used again */
	size_t descriptor_capacity;
	char *exec_path; /* of an exec in progress, which one thread may start and another finish */
	bool diverged; /* it has called exec or chdir, so a better guess at its parent would change nothing */
};

struct pending_call {
	enum call call; /* CALL_OTHER if there is none */
	char *path;
	file_id duplicated;
	bool unfinished, makes_thread, has_child;
	uint64_t line;
};

struct task {
	struct process *process;
	struct pending_call pending;
};

struct tasks {
	struct roster roster;
	struct task *by_seat;
	size_t capacity;
};

/* The tasks returned here stay where they are only until the next one is added. */
struct task *tasks_find(struct tasks *tasks, uint32_t id);
/* `parent` may be NULL. Replaces any task that has the id. */
struct task *tasks_add(struct tasks *tasks, uint32_t id, struct process *parent, bool as_thread);
void tasks_remove(struct tasks *tasks, uint32_t id);
void tasks_rename(struct tasks *tasks, uint32_t id, uint32_t new_id);
void tasks_free(struct tasks *tasks);

void pending_call_clear(struct pending_call *pending);

void process_set_descriptor(struct process *process, uint32_t descriptor, file_id file);
file_id process_descriptor(const struct process *process, int descriptor);
void process_set_folder(struct process *process, const char *folder);

/* Returns the malloc'd path that the arguments name, without "." or "..", and absolute if that is possible.
 */
char *process_resolve(const struct process *process, const struct names *files,
                      const struct call_arguments *arguments);
