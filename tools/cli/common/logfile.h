/* Reads the log that docs/reference/log.md describes. Start from `struct logfile log = { input }`. */
#pragma once

#include "tools/cli/common/input.h"

/* In each of these, the first is for "-" and for a word that a later release may add. */
enum log_event {
	LOG_OTHER_EVENT,
	LOG_START,
	LOG_ACCESS,
	LOG_PREDICT,
	LOG_AHEAD,
	LOG_NOTICE,
	LOG_WAIT,
	LOG_REST
};
enum log_op { LOG_OTHER_OP, LOG_OPEN, LOG_EXEC, LOG_LOAD, LOG_LIST, LOG_LOOKUP };
enum log_outcome {
	LOG_OTHER_OUTCOME,
	LOG_PREDICTED,
	LOG_MISSED,
	LOG_REPEAT,
	LOG_IGNORED,
	LOG_USED,
	LOG_LATE,
	LOG_WASTED,
	LOG_HELD,
	LOG_OUTCOME_COUNT
};

enum log_fetch {
	LOG_OTHER_FETCH,
	LOG_FETCHED,
	LOG_IN_TIME,
	LOG_TOO_LATE,
	LOG_CACHED,
	LOG_UNFETCHED,
	LOG_UNPREDICTED
};

enum { LOG_NO_TIME = -1 };
enum { LOG_MAX_COLUMNS = 64 }; /* room for those that later releases, or a spreadsheet's user, may add */

/* The strings are unescaped, and last until the next row is read. A number that does not apply is 0. */
struct log_row {
	int64_t time, fetch_start, fetch_end; /* microseconds since 1970, or LOG_NO_TIME */
	uint32_t pid, uid;
	enum log_event event;
	enum log_op op;
	enum log_outcome outcome;
	enum log_fetch fetch;
	bool failed;
	uint64_t bytes, count;
	double weight, confidence;
	const char *program, *heuristic, *path;
	const char *origin;       /* NULL if there is none */
	const char *outcome_name; /* as written, for a notice or a wait */
};

struct logfile {
	struct input *input;
	size_t column_count; /* 0 until the header has been read */
	unsigned char columns[LOG_MAX_COLUMNS];
};

/* Whether the first line of `text` is a log's header row. */
bool logfile_is_header(const char *text);

/*
 * Reads the next row, or returns false at the end. Passes over blank lines, comments and the repeated headers
 * of joined logs, and with a warning over a last line that was cut short. Dies on any other bad line.
 */
bool logfile_next(struct logfile *log, struct log_row *ret);

/* Whether the row is a reference when the log is read as a trace. */
bool log_row_is_reference(const struct log_row *row);

/* Says why the library could not append to a log at `path`, or returns NULL. */
const char *log_problem(const char *path);

const char *log_fetch_name(enum log_fetch fetch);
const char *log_op_name(enum log_op op);
const char *log_outcome_name(enum log_outcome outcome);
