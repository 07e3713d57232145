#include "tools/cli/common/logfile.h"

#include "prefetch/base/bounds.h"
#include "prefetch/base/sys.h"
#include "prefetch/log_writer.h"
#include "tools/cli/common/display.h"
#include "tools/cli/common/output.h"
#include "tools/cli/common/spreadsheet.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* clang-format off */
enum column {
	UNKNOWN, TIME, PID, UID, PROGRAM, EVENT, OP, RESULT, OUTCOME, BYTES, HEURISTIC, WEIGHT, CONFIDENCE,
	FETCH_START, FETCH_END, PATH, FETCH, ORIGIN, COUNT, COLUMN_COUNT
};

static const char *const column_names[COLUMN_COUNT] = {
	"-", "time", "pid", "uid", "program", "event", "op", "result", "outcome", "bytes", "heuristic", "weight",
	"confidence", "fetch_start", "fetch_end", "path", "fetch", "origin", "count",
};
/* clang-format on */

/* Every log has the columns up to this one. */
enum { LAST_REQUIRED = PATH };

static const char *const event_names[] = { "-",     "start",  "access", "predict",
	                                   "ahead", "notice", "wait",   "rest" };
static const char *const fetch_names[] = { "-",      "fetched",   "in-time",    "late",
	                                   "cached", "unfetched", "unpredicted" };
static const char *const op_names[] = { "-", "open", "exec", "load", "list", "lookup" };
static const char *const result_names[] = { "-", "ok", "failed" };
static const char *const outcome_names[] = { "-",    "predicted", "missed", "repeat", "ignored",
	                                     "used", "late",      "wasted", "held" };

/* Lines before the header: room for a title and notes, yet another kind of file is refused at once. */
enum { MAX_TITLE_LINES = 10 };

#define FIND_WORD(names, word) find_word(names, ARRAY_LENGTH(names), word)

static unsigned find_word(const char *const *names, size_t count, const char *word)
{
	for (unsigned i = 1; i < count; i++)
		if ((*word | 0x20) == *names[i] && !strcasecmp(word, names[i]))
			return i;
	return 0;
}

/* The library never starts a field with a quote, as paths are absolute. */
static char *unquote(char *field)
{
	if (*field == '"')
		field[spreadsheet_unquote(field, strlen(field))] = '\0';
	return field;
}

/* Not for paths, which may end in a space. */
static char *trim(char *field)
{
	field += strspn(field, " ");
	for (size_t length = strlen(field); length && field[length - 1] == ' ';)
		field[--length] = '\0';
	return field;
}

static const char *unescape(char *field)
{
	char *to = strchr(field, '\\');

	if (!to)
		return field;
	for (const char *from = to; *from; from++) {
		if (*from != '\\') {
			*to++ = *from;
		} else if (from[1] == 't' || from[1] == 'n' || from[1] == '\\') {
			from++;
			*to++ = (char)(*from == 't' ? '\t' : *from == 'n' ? '\n' : '\\');
		} else if (from[1] == 'x' && isxdigit((unsigned char)from[2]) &&
		           isxdigit((unsigned char)from[3]) && strncmp(from + 2, "00", 2) != 0) {
			*to++ = (char)strtol((char[]){ from[2], from[3], '\0' }, NULL, 16);
			from += 3;
		} else {
			*to++ = '\\';
		}
	}
	*to = '\0';
	return field;
}

static bool is_absent(const char *field)
{
	return !*field || !strcmp(field, "-");
}

/* Reads a decimal number, times `scale`, without the rounding of a double. */
static bool parse_scaled(const char *field, uint64_t scale, uint64_t limit, uint64_t *ret)
{
	const char *next = field;
	uint64_t value = 0;

	if (is_absent(field)) {
		*ret = 0;
		return true;
	}
	for (; isdigit((unsigned char)*next); next++)
		if ((value = value * 10 + (uint64_t)(*next - '0')) > limit)
			return false;
	if (next == field)
		return false;
	value *= scale;
	if (*next == '.') {
		const char *digits = scale == 1 ? "0" : "0123456789";

		for (next++; *next && strchr(digits, *next); next++)
			value += (uint64_t)(*next - '0') * (scale /= 10);
	}
	*ret = value;
	return !*next;
}

static bool parse_time(const char *field, int64_t *ret)
{
	const int64_t latest = INT64_MAX / SECOND - 1;
	uint64_t value;
	char *end;

	if (parse_scaled(field, SECOND, latest, &value)) {
		*ret = is_absent(field) ? LOG_NO_TIME : (int64_t)value;
		return true;
	}

	double seconds = strtod(field, &end); /* a spreadsheet may have added an exponent */
	if (*end || !(seconds >= 0 && seconds <= (double)latest))
		return false;
	*ret = (int64_t)(seconds * SECOND);
	return true;
}

static bool parse_id(const char *field, uint32_t *ret)
{
	uint64_t value;

	if (!parse_scaled(field, 1, UINT32_MAX, &value))
		return false;
	*ret = (uint32_t)value;
	return true;
}

static bool parse_fraction(const char *field, double *ret)
{
	char *end;

	if (is_absent(field))
		return true;
	*ret = strtod(field, &end);
	return !*end && *ret >= 0 && *ret <= 1;
}

/* Returns NULL, or what the field should have been. */
static const char *parse_field(enum column column, char *field, struct log_row *row)
{
	static const char seconds[] = "seconds since 1970, such as 1700000000.25";
	static const char whole[] = "a whole number in plain digits";
	static const char fraction[] = "a number from 0 to 1, such as 0.5";

	switch (column) {
	case TIME:
		return parse_time(field, &row->time) && row->time != LOG_NO_TIME ? NULL : seconds;
	case FETCH_START:
		return parse_time(field, &row->fetch_start) ? NULL : seconds;
	case FETCH_END:
		return parse_time(field, &row->fetch_end) ? NULL : seconds;
	case PID:
		return parse_id(field, &row->pid) ? NULL : whole;
	case UID:
		return parse_id(field, &row->uid) ? NULL : whole;
	case BYTES:
		return parse_scaled(field, 1, UINT64_C(1) << 56, &row->bytes) ? NULL : whole;
	case WEIGHT:
		return parse_fraction(field, &row->weight) ? NULL : fraction;
	case CONFIDENCE:
		return parse_fraction(field, &row->confidence) ? NULL : fraction;
	case COUNT:
		return parse_scaled(field, 1, UINT64_C(1) << 56, &row->count) ? NULL : whole;
	case FETCH:
		row->fetch = FIND_WORD(fetch_names, field);
		return NULL;
	case EVENT:
		row->event = FIND_WORD(event_names, field);
		return NULL;
	case OP:
		row->op = FIND_WORD(op_names, field);
		return NULL;
	case OUTCOME:
		row->outcome = FIND_WORD(outcome_names, field);
		row->outcome_name = field;
		return NULL;
	case RESULT:
		row->failed = !strcasecmp(field, "failed");
		return is_absent(field) || FIND_WORD(result_names, field) ? NULL : "ok or failed";
	case HEURISTIC:
		row->heuristic = *field ? field : "-";
		return NULL;
	case ORIGIN:
		row->origin = is_absent(field) ? NULL : field;
		return NULL;
	case PROGRAM:
		row->program = unescape(field);
		return NULL;
	case PATH:
		row->path = unescape(field);
		return NULL;
	default:
		return NULL;
	}
}

bool logfile_is_header(const char *text)
{
	size_t length = strcspn(text, "\r\n");
	char line[1024];

	if (length >= sizeof line)
		return false;
	*(char *)mempcpy(line, text, length) = '\0';
	return strcasestr(line, "event") && strcasestr(line, "outcome") && strcasestr(line, "heuristic") &&
	       !strchr(line, '/');
}

static void read_header(struct logfile *log, char *line)
{
	bool seen[COLUMN_COUNT] = { false };

	if (!strchr(line, '\t'))
		input_die(log->input, "the columns of a log must be separated by tabs");
	if (!strncmp(line, "\xef\xbb\xbf", 3)) /* the mark of a file that was appended to another */
		line += 3;
	for (log->column_count = 0; line; log->column_count++) {
		enum column column = FIND_WORD(column_names, trim(unquote(strsep(&line, "\t"))));

		if (log->column_count == LOG_MAX_COLUMNS)
			input_die(log->input, "more than %d columns", LOG_MAX_COLUMNS);
		if (column != UNKNOWN && seen[column])
			input_die(log->input, "two columns are named '%s'", column_names[column]);
		seen[column] = true;
		log->columns[log->column_count] = (unsigned char)column;
	}
	for (size_t column = TIME; column <= LAST_REQUIRED; column++)
		if (!seen[column])
			input_die(log->input, "the header has no column '%s'", column_names[column]);
}

static void read_row(const struct logfile *log, char *line, struct log_row *row)
{
	*row = (struct log_row){ 0 };
	for (size_t i = 0; i < log->column_count; i++) {
		enum column column = log->columns[i];

		if (!line && (column == UNKNOWN || (int)column > LAST_REQUIRED))
			continue;
		if (!line)
			input_die(log->input, "%zu column%s, but the header has %zu", i, plural(i),
			          log->column_count);

		char *field = unquote(strsep(&line, "\t"));
		if (column != PATH && column != PROGRAM)
			field = trim(field);

		const char *expected = parse_field(column, field, row);
		if (expected)
			input_die(log->input, "%s is '%.40s', but must be %s", column_names[column], field,
			          expected);
	}
	if (line && line[strspn(line, "\t ")])
		input_die(log->input, "more columns than the header's %zu", log->column_count);
}

static size_t count_columns(const char *line)
{
	size_t count = 1;

	for (; *line; line++)
		count += *line == '\t';
	return count;
}

bool logfile_next(struct logfile *log, struct log_row *ret)
{
	size_t titles = 0;

	for (char *line; titles <= MAX_TITLE_LINES && (line = input_line(log->input, NULL));) {
		if ((*line == '#' && !strchr(line, '\t')) || !line[strspn(line, "\t ")])
			continue;
		if (!isdigit((unsigned char)*line) && logfile_is_header(line)) {
			read_header(log, line);
		} else if (!log->column_count) {
			if (count_columns(line) >= LAST_REQUIRED && strchr(line, '/'))
				break; /* a row, which must not pass for a title */
			titles++;
		} else if (input_line_unfinished(log->input) && count_columns(line) < log->column_count) {
			warning("%s:%" PRIu64 ": left out the last line, which is cut short",
			        input_name(log->input), input_line_number(log->input));
		} else {
			read_row(log, line, ret);
			return true;
		}
	}
	if (!log->column_count)
		die("%s: %s; FPREFETCH_LOG=FILE makes a log", input_name(log->input),
		    input_line_number(log->input) ? "does not start with a log's header row" : "is empty");
	return false;
}

bool log_row_is_reference(const struct log_row *row)
{
	return row->event == LOG_START ||
	       (row->event == LOG_ACCESS && !row->failed && (row->op == LOG_OPEN || row->op == LOG_LOAD));
}

const char *log_problem(const char *path)
{
	struct stat status;

	if (stat(path, &status) == 0) {
		if (!S_ISREG(status.st_mode))
			return "it is not a regular file";
		if (status.st_size >= MAX_LOG_SIZE)
			return "it has reached the limit on a log's size";
		return access(path, R_OK | W_OK)
		               ? strerror(errno)
		               : output_problem(path, log_has_header,
		                                "it holds something other than a log, and is left alone");
	}
	if (errno != ENOENT || !*path)
		return strerror(errno);
	if (lstat(path, &status) == 0)
		return "it is a link to a file that does not exist";

	char *copy = must(strdup(path));
	const char *problem = access(dirname(copy), W_OK | X_OK) ? strerror(errno) : NULL;
	free(copy);
	return problem;
}

const char *log_fetch_name(enum log_fetch fetch)
{
	return fetch_names[fetch];
}

const char *log_op_name(enum log_op op)
{
	return op_names[op];
}

const char *log_outcome_name(enum log_outcome outcome)
{
	return outcome_names[outcome];
}
