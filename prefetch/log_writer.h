/* The log's file and the spelling of its rows, as docs/reference/log.md describes them. */
#pragma once

#include "predictor/predictor.h"
#include "prefetch/base/text.h"
#include "prefetch/observe/launch.h"

/* NULL and 0 are written as "-". */
struct log_line {
	uint64_t time;
	const char *event, *op, *result, *outcome;
	const uint64_t *bytes;
	const struct prediction *prediction;
	uint64_t fetch_start, fetch_end;
	const char *path;

	/* Left out of a log whose header lacks them. */
	const char *fetch, *origin;
	const uint64_t *count;
};

struct log_writer {
	struct launch *launch;
	int fd;
	bool has_added_columns;
	struct text text;
};

/* Whether a file that starts with this text is a log that rows can be appended to. */
bool log_has_header(const char *start);

/* Returns a handle, or a negative errno. */
int log_open_folder(const struct identity *identity);

/*
 * Returns false if the log cannot be written, or the file is something else. A launch that is not fully
 * trusted writes only in `folder`, which was opened while it was, and follows no link.
 */
bool log_writer_open(struct log_writer *writer, struct launch *launch, int folder);
void log_writer_add(struct log_writer *writer, const struct log_line *line);
void log_writer_close(struct log_writer *writer);
