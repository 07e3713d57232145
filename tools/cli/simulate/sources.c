/* Finds the files that the operands name, tells their forms apart, and hands each to its reader. */
#include "tools/cli/common/command.h"
#include "tools/cli/common/logfile.h"
#include "tools/cli/simulate/readers.h"
#include "tools/cli/simulate/strace_call.h"

#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum form { FORM_PLAIN, FORM_LOG, FORM_LASR, FORM_STRACE };

/* That many rows settle it. Fewer may be the output of a program that strace was tracing. */
enum { CONVINCING_ROWS = 1000 };

struct paths {
	char **items;
	size_t count, capacity;
};

static bool is_strace_line(const char *start, size_t length)
{
	char *text = must(strndup(start, length));
	struct strace_line line = strace_parse_line(text);
	bool is_strace = line.kind == LINE_RESUMED || line.kind == LINE_EXIT;

	if (line.kind == LINE_CALL)
		is_strace =
		        strace_line_result(&line).kind != RESULT_MISSING || strace_find_cut_mark(line.rest);
	free(text);
	return is_strace;
}

static enum form detect_form(struct input *input)
{
	size_t position = 0, length, rows = 0;

	for (const char *line;
	     rows < CONVINCING_ROWS && (line = input_peek_line(input, &position, &length));) {
		if (plain_is_row(line) || *line == '/')
			rows++;
		else if (logfile_is_header(line))
			return FORM_LOG;
		else if (lasr_is_record(line))
			return FORM_LASR;
		else if (is_strace_line(line, length))
			return FORM_STRACE;
	}
	return FORM_PLAIN;
}

static void add_path(struct paths *paths, char *path)
{
	if (paths->count == paths->capacity)
		array_grow(&heap, &paths->items, &paths->capacity, paths->count + 1, sizeof(char *));
	paths->items[paths->count++] = path;
}

static void add_folder(struct paths *paths, const char *folder)
{
	struct dirent **entries;
	int count = scandir(folder, &entries, NULL, versionsort);
	size_t before = paths->count;

	if (count < 0)
		die("cannot read %s: %m", folder);
	for (int i = 0; i < count; i++) {
		struct stat status;
		char *path = format_string("%s/%s", folder, entries[i]->d_name);

		if (entries[i]->d_name[0] != '.' && stat(path, &status) == 0 && S_ISREG(status.st_mode))
			add_path(paths, path);
		else
			free(path);
		free(entries[i]);
	}
	free(entries);
	if (paths->count == before)
		die("%s: the folder holds no files", folder);
}

static size_t stem_length(const char *path)
{
	char suffix[16];
	const char *found = NULL;

	snprintf(suffix, sizeof suffix, ".%u", strace_pid_of_file(path));
	for (const char *next = path; (next = strstr(next, suffix)); next++)
		found = next;
	return found ? (size_t)(found - path) : 0;
}

/* How many of `paths`, from the first on, differ only in the pid that `strace -ff` puts in a name. */
static size_t count_siblings(char *const *paths, size_t count)
{
	size_t stem = stem_length(paths[0]), siblings = 0;

	while (siblings < count && strace_pid_of_file(paths[siblings]) &&
	       stem_length(paths[siblings]) == stem && !strncmp(paths[siblings], paths[0], stem))
		siblings++;
	return siblings;
}

static bool are_parts_of_one_run(char *const *paths, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (!strace_may_be_part(paths[i]))
			return false;
	return true;
}

/* Closes the input. */
static void read_one(struct trace *trace, struct log_sorter *sorter, struct input *input)
{
	enum form form = detect_form(input);

	if (form != FORM_LOG)
		log_flush(trace, sorter);
	if (form == FORM_STRACE)
		strace_read(trace, input);
	else if (form == FORM_LASR)
		lasr_read(trace, input);
	else if (form == FORM_LOG)
		log_read(trace, sorter, input);
	else
		plain_read(trace, input);
	input_close(input);
}

/* Reads the first of `paths` and any that are numbered like it. Returns how many that was. */
static size_t read_next(struct trace *trace, struct log_sorter *sorter, char *const *paths, size_t count)
{
	struct input *input = input_open(paths[0]);
	size_t siblings = detect_form(input) == FORM_STRACE ? count_siblings(paths, count) : 0, done = 1;

	if (siblings > 1 && are_parts_of_one_run(paths, siblings)) {
		input_close(input);
		log_flush(trace, sorter);
		strace_read_split(trace, paths, siblings);
		return siblings;
	}
	read_one(trace, sorter, input);
	while (done < siblings)
		read_one(trace, sorter, input_open(paths[done++]));
	return done;
}

void trace_read(struct trace *trace, char *const *paths, size_t count)
{
	struct log_sorter sorter = { 0 };
	struct paths files = { 0 };

	for (size_t i = 0; i < count; i++) {
		struct stat status;

		if (strcmp(paths[i], "-") != 0 && stat(paths[i], &status) == 0 && S_ISDIR(status.st_mode))
			add_folder(&files, paths[i]);
		else
			add_path(&files, must(strdup(paths[i])));
	}
	for (size_t done = 0; done < files.count;)
		done += read_next(trace, &sorter, files.items + done, files.count - done);
	log_flush(trace, &sorter);
	trace_hide_progress(trace);
	for (size_t i = 0; i < files.count; i++)
		free(files.items[i]);
	free(files.items);
}
