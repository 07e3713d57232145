/*
 * The plain form: PID<TAB>PROGRAM<TAB>PATH[<TAB>USER], or a path alone.
 *
 * Any text at all could pass for a list of relative paths. So the start of the file decides: if it has rows
 * or mostly absolute paths, then other lines are titles and notes, and are skipped aloud.
 */
#include "tools/cli/common/command.h"
#include "tools/cli/common/spreadsheet.h"
#include "tools/cli/simulate/readers.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { PID, PROGRAM, PATH, USER, COLUMNS };
enum {
	SAMPLED_LINES = 1000, /* enough to outvote any title or notes at the start */
	MAX_PID_DIGITS = 9,   /* the most that always fit 32 bits */
	RECENT_PROGRAMS = 64, /* pids: about as many as run side by side in a parallel build */
};

struct field {
	char *text;
	size_t length;
};

struct reader {
	struct trace *trace;
	struct input *input;
	bool has_rows, has_absolute_paths;
	bool started;                              /* a reference has been read */
	uint32_t recent_programs[RECENT_PROGRAMS]; /* by pid */

	/* References whose paths, end to end in `paths`, have no numbers yet. */
	struct reference batch[NAMES_BATCH];
	size_t lengths[NAMES_BATCH], batched;
	char *paths;
	size_t paths_length, paths_capacity;
};

static const char *after_pid(const char *line)
{
	const char *digits = line + strspn(line, " \"");
	size_t length = strspn(digits, "0123456789");

	return length ? digits + length + (digits[length] == '"') : NULL;
}

bool plain_is_row(const char *line)
{
	const char *rest = after_pid(line);

	if (!rest || *(rest += strspn(rest, " ")) != '\t')
		return false;
	return rest[1 + strcspn(rest + 1, "\t\r\n")] == '\t';
}

/* Whether the line would be a row if its commas, semicolons, bars or spaces were tabs. */
static bool has_other_separators(const char *line)
{
	const char *rest = after_pid(line);

	if (!rest || !*rest || !strchr(",;| ", *rest))
		return false;
	const char *program = rest + strspn(rest, ",;| ");
	size_t length = strcspn(program, "\r\n");
	return memchr(program, *rest, length) && (*rest != ' ' || memchr(program, '/', length));
}

static void sample_lines(struct reader *reader)
{
	size_t position = 0, length, lines = 0, rows = 0, absolute = 0, misseparated = 0, prose = 0;

	for (const char *line;
	     lines < SAMPLED_LINES && (line = input_peek_line(reader->input, &position, &length));) {
		if (*line == '#' || strspn(line, " \t") == length)
			continue;
		lines++;
		if (plain_is_row(line))
			rows++;
		else if (line[*line == '"'] == '/')
			absolute++;
		else if (has_other_separators(line))
			misseparated++;
		else if (strcspn(line, " {<") < length)
			prose++;
	}
	reader->has_rows = rows;
	reader->has_absolute_paths = absolute && absolute * 2 >= lines;
	if (!rows && misseparated && misseparated * 2 >= lines)
		input_die(reader->input, "PID, PROGRAM and PATH must be separated by tabs");
	if (!rows && !reader->has_absolute_paths && prose * 2 > lines)
		input_die(reader->input, "not a trace: expected strace output, a log, paths, or "
		                         "PID<TAB>PROGRAM<TAB>PATH rows");
}

/* Returns the number of fields without the empty ones at the end, or COLUMNS + 1 if there are too many. */
static size_t split(char *line, size_t length, struct field ret[COLUMNS])
{
	while (length && line[length - 1] == '\t')
		length--;
	const char *end = line + length;
	for (size_t count = 0; count < COLUMNS;) {
		char *tab = memchr(line, '\t', (size_t)(end - line));

		ret[count++] =
		        (struct field){ line, spreadsheet_unquote(line, (size_t)((tab ? tab : end) - line)) };
		if (!tab)
			return count;
		line = tab + 1;
	}
	return COLUMNS + 1;
}

static bool parse_pid(struct field field, uint32_t *ret)
{
	const char *text = field.text, *end = text + field.length;
	uint32_t pid = 0;

	while (text < end && *text == ' ')
		text++;
	while (text < end && end[-1] == ' ')
		end--;
	if (text == end || end - text > MAX_PID_DIGITS)
		return false;
	for (; text < end; text++) {
		if (*text < '0' || *text > '9')
			return false;
		pid = pid * 10 + (uint32_t)(*text - '0');
	}
	*ret = pid;
	return true;
}

static bool is_word(struct field field, const char *word)
{
	return field.length == strlen(word) && !strncasecmp(field.text, word, field.length);
}

static bool is_path_heading(struct field field)
{
	return is_word(field, "path") || is_word(field, "file") || is_word(field, "filename");
}

static void flush(struct reader *reader)
{
	file_id files[NAMES_BATCH];

	names_number_batch(&reader->trace->files, reader->paths, reader->lengths, reader->batched, files);
	for (size_t i = 0; i < reader->batched; i++)
		reader->batch[i].file = files[i];
	trace_add(reader->trace, reader->batch, reader->batched);
	reader->batched = reader->paths_length = 0;
}

static void add(struct reader *reader, uint32_t pid, uint32_t program, uint32_t user, struct field path)
{
	RESERVE(reader->paths, reader->paths_capacity, reader->paths_length + path.length);
	memcpy(reader->paths + reader->paths_length, path.text, path.length);
	reader->paths_length += path.length;
	reader->lengths[reader->batched] = path.length;
	reader->batch[reader->batched++] = (struct reference){ pid, program, user };
	reader->started = true;
	if (reader->batched == NAMES_BATCH)
		flush(reader);
}

/* Like read_row(), returns why the line was skipped, or NULL. */
static const char *read_path(struct reader *reader, struct field path)
{
	bool anchored = path.text[0] == '/' || path.text[0] == '.';

	if (!path.length || (!reader->started && is_path_heading(path)))
		return NULL;
	if (!anchored && reader->has_rows)
		return "neither PID<TAB>PROGRAM<TAB>PATH nor an absolute path";
	if (!anchored && reader->has_absolute_paths && !reader->started)
		return "taken for a title, since absolute paths follow";
	add(reader, 0, 0, 0, path);
	return NULL;
}

static const char *read_row(struct reader *reader, const struct field *fields, size_t count)
{
	struct names *programs = &reader->trace->programs;
	struct field program = fields[PROGRAM];
	uint32_t pid, user = 0;

	if (count > COLUMNS)
		return "more than four columns";
	if (count <= PATH)
		return "two columns, where PID, PROGRAM and PATH were expected";
	if (!parse_pid(fields[PID], &pid)) {
		if (is_path_heading(fields[PATH]))
			return NULL;
		if (is_path_heading(fields[PID]) || is_path_heading(program) ||
		    (count > USER && is_path_heading(fields[USER])))
			input_die(reader->input, "the columns must be in the order PID, PROGRAM, PATH, USER");
		return "the first column is not a process id";
	}
	if (!fields[PATH].length)
		return "the path is empty";

	/* A process seldom changes its program, and comparing is cheaper than hashing. */
	uint32_t *recent = &reader->recent_programs[pid % RECENT_PROGRAMS];
	if (!names_match(programs, *recent, program.text, program.length))
		*recent = names_number(programs, program.text, program.length);
	if (count > USER)
		user = names_number(&reader->trace->users, fields[USER].text, fields[USER].length);
	add(reader, pid, *recent, user, fields[PATH]);
	return NULL;
}

/*
 * A short cut for most of a long trace: a row of three bare columns, whose process has kept its program.
 * Returns false, having done nothing, for any other line.
 */
static bool read_usual_row(struct reader *reader, char *line, const char *end)
{
	char *tab = line;
	uint32_t pid = 0;

	while (*tab >= '0' && *tab <= '9')
		pid = pid * 10 + (uint32_t)(*tab++ - '0');
	uint32_t program = reader->recent_programs[pid % RECENT_PROGRAMS];
	if (tab == line || tab - line > MAX_PID_DIGITS || *tab != '\t' || tab[1] == '"' || !program)
		return false;

	const struct name *name = reader->trace->programs.by_number[program];
	if ((size_t)(end - tab) <= name->length + 2 || memcmp(tab + 1, name->text, name->length) != 0)
		return false;
	tab += 1 + name->length;

	struct field path = { tab + 1, (size_t)(end - tab - 1) };
	if (*tab != '\t' || *path.text == '"' || memchr(path.text, '\t', path.length))
		return false;
	add(reader, pid, program, 0, path);
	return true;
}

void plain_read(struct trace *trace, struct input *input)
{
	struct reader reader = { trace, input };
	size_t length;

	RESERVE(reader.paths, reader.paths_capacity, 1);
	sample_lines(&reader);
	for (char *line; (line = trace_line(trace, input, &length));) {
		struct field fields[COLUMNS];

		if (read_usual_row(&reader, line, line + length))
			continue;
		if (*line == '#' || ((unsigned char)*line <= ' ' && strspn(line, " \t") == length))
			continue;
		size_t count = split(line, length, fields);
		const char *problem =
		        count == 1 ? read_path(&reader, fields[0]) : read_row(&reader, fields, count);
		if (problem)
			trace_skip(trace, input, problem);
	}
	flush(&reader);
	free(reader.paths);
}
