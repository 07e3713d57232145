#include "tools/cli/simulate/tasks.h"

#include "tools/cli/common/command.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

/* The usual limit on open files. It bounds what each fork copies. */
enum { DESCRIPTORS_FOLLOWED = 1024 };

struct tasks tasks_make(const struct trace *trace)
{
	return (struct tasks){ .census.roster.limit = trace->process_limit };
}

static void release(struct task *task)
{
	struct process *process = task->process;

	task->process = NULL;
	if (!process || --process->threads)
		return;
	free(process->folder);
	free(process->descriptors);
	free(process->exec_path);
	free(process);
}

void tasks_finish(struct tasks *tasks, struct trace *trace)
{
	trace->forgotten_processes += tasks->census.returns;
	for (size_t seat = 0; seat < tasks->capacity; seat++)
		release(&tasks->by_seat[seat]);
	free(tasks->by_seat);
	census_free(&tasks->census);
}

struct process *tasks_find(struct tasks *tasks, uint32_t id)
{
	uint32_t seat = roster_touch(&tasks->census.roster, census_key(id, 0));

	return seat ? tasks->by_seat[seat].process : NULL;
}

uint32_t tasks_newest(const struct tasks *tasks)
{
	uint32_t seat = roster_newest(&tasks->census.roster);

	return seat ? (uint32_t)roster_key(&tasks->census.roster, seat) : 0;
}

void tasks_remove(struct tasks *tasks, uint32_t id)
{
	uint32_t seat = roster_find(&tasks->census.roster, census_key(id, 0));

	if (seat) {
		release(&tasks->by_seat[seat]);
		roster_remove(&tasks->census.roster, seat);
	}
}

static struct process *seat_task(struct tasks *tasks, uint32_t id, struct process *process)
{
	process->threads++; /* first, since a task that makes way may be its last other thread */
	tasks_remove(tasks, id);
	uint32_t seat = census_add(&tasks->census, id, 0);
	RESERVE(tasks->by_seat, tasks->capacity, (size_t)seat + 1);
	release(&tasks->by_seat[seat]);
	tasks->by_seat[seat].process = process;
	return process;
}

static struct process *new_process(uint32_t pid)
{
	struct process *process = must(calloc(1, sizeof *process));

	process->pid = process->leader = pid;
	return process;
}

struct process *tasks_add(struct tasks *tasks, uint32_t id)
{
	return seat_task(tasks, id, new_process(id));
}

struct process *tasks_fork(struct tasks *tasks, struct process *parent, uint32_t id, bool as_thread)
{
	census_reuse_pid(&tasks->census, id);
	if (as_thread)
		return seat_task(tasks, id, parent);

	struct process *child = new_process(id);
	child->program = parent->program;
	process_set_folder(child, parent->folder);
	for (size_t i = parent->descriptor_capacity; i--;)
		process_set_descriptor(child, (uint32_t)i, parent->descriptors[i]);
	return seat_task(tasks, id, child);
}

void tasks_rename(struct tasks *tasks, uint32_t id, uint32_t new_id)
{
	if (id != new_id) {
		seat_task(tasks, new_id, tasks_find(tasks, id));
		tasks_remove(tasks, id);
	}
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

/* Returns the malloc'd path that the arguments name, without "." or "..", and absolute where possible. */
static char *resolve(const struct process *process, const struct names *files,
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

static file_id add_reference(const struct process *process, struct trace *trace, const char *path)
{
	struct reference reference = { process->pid, process->program, process->user,
		                       names_number(&trace->files, path, strlen(path)) };

	trace_add(trace, &reference, 1);
	return reference.file;
}

void process_open(struct process *process, struct trace *trace, const struct call_arguments *arguments,
                  uint32_t descriptor)
{
	char *path = resolve(process, &trace->files, arguments);

	process_set_descriptor(process, descriptor, add_reference(process, trace, path));
	free(path);
}

void process_exec(struct process *process, struct trace *trace, const struct call_arguments *arguments)
{
	char *path = resolve(process, &trace->files, arguments);

	process->program = names_number(&trace->programs, path, strlen(path));
	add_reference(process, trace, path);
	free(path);
}

void process_change_folder(struct process *process, const struct names *files,
                           const struct call_arguments *arguments)
{
	char *path = resolve(process, files, arguments);

	process_set_folder(process, path);
	free(path);
}
