/*
 * The files of `strace -ff`, one for each task, merged by time.
 *
 * A file is opened when the fork that made its task is read, or when its first time comes, so only tasks that
 * overlap are open together. Among lines of one time, the file opened last goes first. Without timestamps, a
 * child is therefore read whole at its fork, as if its parent had waited for it.
 */
#include "tools/cli/common/command.h"
#include "tools/cli/simulate/readers.h"
#include "tools/cli/simulate/strace_reader.h"

#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

static const int64_t day = INT64_C(86400000000); /* in microseconds */

struct part {
	const char *path;
	uint32_t pid;
	int64_t time; /* of `line`, or before the file is opened of its first line */
	bool opened;
	struct input *input;
	struct strace_line line;
};

struct merge {
	struct trace *trace;
	struct part *parts;
	struct map part_by_pid; /* index + 1 */
	struct queue open_parts;
	uint64_t next_order;
	int64_t start;
};

uint32_t strace_pid_of_file(const char *path)
{
	const char *dot = strrchr(path, '.');
	char *end;

	if (dot && strspn(dot + 1, "0123456789") == 0)
		dot = memrchr(path, '.', (size_t)(dot - path)); /* a compressor's suffix */
	if (!dot || strchr(dot, '/') || dot[1] < '1' || dot[1] > '9')
		return 0;
	unsigned long pid = strtoul(dot + 1, &end, 10);
	return (!*end || *end == '.') && pid <= INT32_MAX ? (uint32_t)pid : 0;
}

bool strace_may_be_part(const char *path)
{
	struct input *input = input_open(path);
	uint32_t pid = strace_pid_of_file(path);
	size_t position = 0, length;
	bool fits = true;

	for (const char *start; fits && (start = input_peek_line(input, &position, &length));) {
		char *text = must(strndup(start, length));
		struct strace_line line = strace_parse_line(text);
		/* A program that strace starts is never pid 1, so a file that says so is just the first run.
		 */
		bool starts_init = pid == 1 && position == length && line.kind == LINE_CALL &&
		                   line.syntax->call == CALL_EXEC;

		fits = !starts_init && !line.attached && (!line.pid || line.pid == pid);
		free(text);
	}
	input_close(input);
	return fits;
}

/* -t and -tt give the time of day, which starts again at midnight. */
static int64_t after_start(const struct merge *merge, int64_t time)
{
	return time != NO_TIME && time < day && time < merge->start - day / 2 ? time + day : time;
}

static int64_t first_time(const char *path)
{
	struct input *input = input_open(path);
	const char *text = input_line(input, NULL);
	int64_t time = text ? strace_parse_line(text).time : NO_TIME;

	input_close(input);
	return time;
}

static int compare_parts(const void *first, const void *second)
{
	const struct part *a = first, *b = second;

	if (a->time != b->time)
		return a->time < b->time ? -1 : 1;
	return (a->pid > b->pid) - (a->pid < b->pid);
}

/* Queues the part's next line, or closes it. */
static void advance(struct merge *merge, uint32_t index, uint64_t order)
{
	struct part *part = &merge->parts[index];
	const char *text = trace_line(merge->trace, part->input, NULL);

	if (!text) {
		input_close(part->input);
		return;
	}
	part->line = strace_parse_line(text);
	if (!part->line.pid)
		part->line.pid = part->pid;
	if (part->line.time != NO_TIME)
		part->time = after_start(merge, part->line.time);
	queue_set(&merge->open_parts, (struct queue_item){ part->time, order, index });
}

static void open_part(struct merge *merge, uint32_t index)
{
	struct part *part = &merge->parts[index];

	if (part->opened)
		return;
	part->opened = true;
	part->input = input_open(part->path);
	advance(merge, index, merge->next_order--);
}

static void list_parts(struct merge *merge, char *const *paths, size_t count)
{
	struct part *parts = merge->parts, *lowest = parts;

	for (size_t i = 0; i < count; i++) {
		parts[i] = (struct part){ paths[i], strace_pid_of_file(paths[i]), first_time(paths[i]) };
		if (parts[i].pid < lowest->pid)
			lowest = &parts[i];
	}
	merge->start = lowest->time;
	for (size_t i = 0; i < count; i++)
		parts[i].time = after_start(merge, parts[i].time);
	qsort(parts, count, sizeof *parts, compare_parts);
	for (uint32_t i = 0; i < count; i++)
		if (!map_get(&merge->part_by_pid, parts[i].pid))
			map_add(&merge->part_by_pid, parts[i].pid, i + 1);
}

static void allow_many_open_files(void)
{
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
		limit.rlim_cur = limit.rlim_max;
		(void)setrlimit(RLIMIT_NOFILE, &limit);
	}
}

void strace_read_split(struct trace *trace, char *const *paths, size_t count)
{
	struct merge merge = { trace, must(calloc(count, sizeof(struct part))), .next_order = UINT64_MAX };
	struct strace_reader reader = strace_reader_make(trace);
	struct queue *queue = &merge.open_parts;

	allow_many_open_files();
	list_parts(&merge, paths, count);
	for (uint32_t next = 0; next < count || queue->count;) {
		if (next < count && (merge.parts[next].opened || !queue->count ||
		                     merge.parts[next].time < queue->items[1].rank)) {
			open_part(&merge, next++);
			continue;
		}
		struct queue_item item = queue_pop(queue);
		struct part *part = &merge.parts[item.number];
		uint32_t child =
		        map_get(&merge.part_by_pid, strace_reader_feed(&reader, part->input, &part->line));

		advance(&merge, item.number, item.order);
		if (child)
			open_part(&merge, child - 1);
	}
	strace_reader_finish(&reader);
	queue_free(queue);
	map_free(&merge.part_by_pid);
	free(merge.parts);
}
