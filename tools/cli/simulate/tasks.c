#include "tools/cli/simulate/tasks.h"

#include "tools/cli/common/command.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

enum { DESCRIPTORS_FOLLOWED = 1024 };

void pending_call_clear(struct pending_call *pending)
{
	free(pending->path);
	*pending = (struct pending_call){ CALL_OTHER };
}

static void release(struct task *task)
{
	struct process *process = task->process;

	pending_call_clear(&task->pending);
	task->process = NULL;
	if (!process || --process->threads)
		return;
	free(process->folder);
	free(process->descriptors);
	free(process->exec_path);
	free(process);
}

static struct process *fork_process(const struct process *parent, uint32_t pid)
{
	struct process *child = must(calloc(1, sizeof *child));

	child->pid = pid;
	if (!parent)
		return child;
	child->program = parent->program;
	process_set_folder(child, parent->folder);
	for (size_t i = parent->descriptor_capacity; i--;)
		process_set_descriptor(child, (uint32_t)i, parent->descriptors[i]);
	return child;
}

struct task *tasks_find(struct tasks *tasks, uint32_t id)
{
	uint32_t seat = roster_touch(&tasks->roster, id);

	return seat ? &tasks->by_seat[seat] : NULL;
}

static struct task *seat_task(struct tasks *tasks, uint32_t id, struct task task)
{
	tasks_remove(tasks, id);
	uint32_t seat = roster_add(&tasks->roster, id);
	RESERVE(tasks->by_seat, tasks->capacity, (size_t)seat + 1);
	release(&tasks->by_seat[seat]);
	tasks->by_seat[seat] = task;
	return &tasks->by_seat[seat];
}

struct task *tasks_add(struct tasks *tasks, uint32_t id, struct process *parent, bool as_thread)
{
	struct process *process = parent && as_thread ? parent : fork_process(parent, id);

	process->threads++;
	return seat_task(tasks, id, (struct task){ process });
}

void tasks_remove(struct tasks *tasks, uint32_t id)
{
	uint32_t seat = roster_find(&tasks->roster, id);

	if (seat) {
		release(&tasks->by_seat[seat]);
		roster_remove(&tasks->roster, seat);
	}
}

void tasks_rename(struct tasks *tasks, uint32_t id, uint32_t new_id)
{
	struct task *old = tasks_find(tasks, id), moved = *old;

	*old = (struct task){ NULL };
	tasks_remove(tasks, id);
	seat_task(tasks, new_id, moved);
}

void tasks_free(struct tasks *tasks)
{
	for (size_t seat = 0; seat < tasks->capacity; seat++)
		release(&tasks->by_seat[seat]);
	free(tasks->by_seat);
	roster_free(&tasks->roster);
}

void process_set_descriptor(struct process *process, uint32_t descriptor, file_id file)
{
	if (descriptor >= (file == NO_FILE ? process->descriptor_capacity : DESCRIPTORS_FOLLOWED))
		return;
	RESERVE(process->descriptors, process->descriptor_capacity, (size_t)descriptor + 1);
	process->descriptors[descriptor] = file;
}

file_id process_descriptor(const struct process *process, int descriptor)
{
	return descriptor >= 0 && (size_t)descriptor < process->descriptor_capacity
	               ? process->descriptors[descriptor]
	               : NO_FILE;
}

void process_set_folder(struct process *process, const char *folder)
{
	char *copy = folder && strlen(folder) < PATH_MAX ? must(strdup(folder)) : NULL;

	free(process->folder);
	process->folder = copy;
}

/* Appends the components of `path` to the `length` bytes at `result`, and returns the new length. */
static size_t append_components(char *result, size_t length, const char *path)
{
	size_t root = length && result[0] == '/';

	for (size_t size; (size = strcspn(path += strspn(path, "/"), "/")); path += size) {
		const char *slash = memrchr(result, '/', length), *last = slash ? slash + 1 : result;
		size_t last_size = (size_t)(result + length - last);
		bool up = size == 2 && !memcmp(path, "..", 2);

		if ((size == 1 && *path == '.') || (up && root && length == root))
			continue;
		if (up && last_size && (last_size != 2 || memcmp(last, "..", 2) != 0)) {
			length -= last_size + (length - last_size > root);
			continue;
		}
		if (length > root)
			result[length++] = '/';
		memcpy(result + length, path, size);
		length += size;
	}
	return length;
}

static const char *base_of(const struct process *process, const struct names *files,
                           const struct call_arguments *arguments)
{
	if (arguments->descriptor_path)
		return arguments->descriptor_path;
	if (arguments->descriptor == CURRENT_FOLDER)
		return process->folder ? process->folder : "";
	file_id folder = process_descriptor(process, arguments->descriptor);
	/* The limit keeps a chain of opens, each relative to the one before, from taking quadratic memory. */
	if (folder == NO_FILE || strnlen(names_text(files, folder), PATH_MAX) == PATH_MAX)
		return "(unknown folder)";
	return names_text(files, folder);
}

char *process_resolve(const struct process *process, const struct names *files,
                      const struct call_arguments *arguments)
{
	const char *path = arguments->path ? arguments->path : "";
	const char *base = *path == '/' ? "/" : base_of(process, files, arguments);
	char *result = must(calloc(1, strlen(base) + strlen(path) + sizeof "/."));
	size_t length = 0;

	if (*base == '/')
		result[length++] = '/';
	length = append_components(result, append_components(result, length, base), path);
	if (!length)
		result[length++] = '.';
	result[length] = '\0';
	return result;
}
