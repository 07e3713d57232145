/*
 * The LASR and Seer traces, as their `dumpobs` prints them:
 *
 *     OFFSET UID 500 PID 1093 PROGRAM A 964062402.040777 open("/etc/passwd", O_RDONLY) = 3
 *
 * The letter is B in a record that was made before its call. Such a record of an exec need not have a result.
 */
#include "tools/cli/common/command.h"
#include "tools/cli/simulate/readers.h"
#include "tools/cli/simulate/tasks.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

struct span {
	const char *text;
	size_t length;
};

struct record {
	struct span user, program;
	uint32_t pid;
	bool before_call;
	const char *call;
};

static struct span take_word(const char **text)
{
	const char *start = *text + strspn(*text, " \t");
	struct span word = { start, strcspn(start, " \t\r\n") };

	*text = start + word.length;
	return word;
}

static bool is_word(struct span span, const char *word)
{
	return span.length == strlen(word) && !memcmp(span.text, word, span.length);
}

static bool consists_of(struct span span, const char *characters)
{
	return span.length && strspn(span.text, characters) >= span.length;
}

/* The line may end in a newline instead of a NUL. */
static bool parse_record(const char *line, struct record *ret)
{
	struct span word = take_word(&line);

	if (!is_word(word, "UID") && !is_word(take_word(&line), "UID"))
		return false;
	ret->user = take_word(&line);
	if (!is_word(take_word(&line), "PID") || !consists_of(word = take_word(&line), "0123456789"))
		return false;
	ret->pid = (uint32_t)strtoul(word.text, NULL, 10);

	/* The program's name may hold spaces, so it lasts until the letter and the time. */
	for (ret->program = take_word(&line); (word = take_word(&line)).length;) {
		const char *rest = line;

		if (word.length == 1 && isupper((unsigned char)*word.text) &&
		    consists_of(take_word(&rest), "0123456789.")) {
			ret->before_call = *word.text == 'B';
			ret->call = rest;
			return true;
		}
		ret->program.length = (size_t)(line - ret->program.text);
	}
	return false;
}

bool lasr_is_record(const char *line)
{
	struct record record;

	return parse_record(line, &record);
}

/* An exec without a result succeeded, unless the process's next record is its result or another attempt. */
static void settle_exec(struct trace *trace, struct process *process, bool succeeded)
{
	struct call_arguments arguments = { CURRENT_FOLDER, .path = process->exec_path };

	process->exec_path = NULL;
	if (arguments.path && succeeded)
		process_exec(process, trace, &arguments);
	call_arguments_free(&arguments);
}

static void play_call(struct trace *trace, struct tasks *tasks, struct process *process,
                      const struct record *record, const struct strace_line *line,
                      struct call_arguments *arguments)
{
	struct call_result result = strace_line_result(line);
	enum call call = line->syntax->call;

	if (call == CALL_EXIT) {
		tasks_remove(tasks, record->pid);
	} else if (call == CALL_EXEC && result.kind == RESULT_MISSING) {
		process->exec_path = arguments->path;
		arguments->path = NULL;
	} else if (result.kind != RESULT_OK || (record->before_call && call == CALL_OPEN)) {
		return;
	} else if (call == CALL_EXEC) {
		process_exec(process, trace, arguments);
	} else if (call == CALL_OPEN) {
		process_open(process, trace, arguments, result.value);
	} else if (call == CALL_CHDIR) {
		process_change_folder(process, &trace->files, arguments);
	} else if (call == CALL_FORK && result.value) {
		struct process *child = tasks_find(tasks, result.value);

		/* The child may have run first, and changed its folder by now. */
		if (!child)
			tasks_fork(tasks, process, result.value, false);
		else if (!child->folder)
			process_set_folder(child, process->folder);
	}
}

static void read_record(struct trace *trace, struct tasks *tasks, const struct input *input,
                        const struct record *record)
{
	struct strace_line line = strace_parse_line(record->call);
	struct process *process = tasks_find(tasks, record->pid);
	struct call_arguments arguments;

	if (line.kind != LINE_CALL) {
		trace_skip(trace, input, "not a record of a system call");
		return;
	}
	if (!process)
		process = tasks_add(tasks, record->pid);
	settle_exec(trace, process, line.syntax->call != CALL_EXEC);
	process->user = names_number(&trace->users, record->user.text, record->user.length);
	if (!is_word(record->program, "??") &&
	    (line.syntax->call == CALL_OPEN || line.syntax->call == CALL_FORK))
		process->program =
		        names_number(&trace->programs, record->program.text, record->program.length);

	bool is_reference = line.syntax->call == CALL_OPEN || line.syntax->call == CALL_EXEC;
	bool understood = strace_parse_arguments(line.syntax, line.rest, &arguments);
	if (is_reference && (!understood || !*arguments.path))
		trace_skip(trace, input, "a call whose path is not shown");
	else if (line.syntax->call == CALL_OPEN && !record->before_call &&
	         strace_line_result(&line).kind == RESULT_MISSING)
		trace_skip(trace, input, "an open whose result is not shown");
	else if (understood)
		play_call(trace, tasks, process, record, &line, &arguments);
	call_arguments_free(&arguments);
}

void lasr_read(struct trace *trace, struct input *input)
{
	struct tasks tasks = tasks_make(trace);

	for (const char *line; (line = trace_line(trace, input, NULL));) {
		struct record record;

		if (parse_record(line, &record))
			read_record(trace, &tasks, input, &record);
		else if (line[strspn(line, " \t")])
			trace_skip(trace, input, "not a record of a system call");
	}
	for (size_t seat = 0; seat < tasks.capacity; seat++)
		if (tasks.by_seat[seat].process)
			settle_exec(trace, tasks.by_seat[seat].process, true);
	tasks_finish(&tasks, trace);
}
