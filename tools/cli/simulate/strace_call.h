/* The arguments and the result of a call, as strace prints them. */
#pragma once

#include "tools/cli/simulate/strace_line.h"

enum result_kind { RESULT_MISSING, RESULT_UNKNOWN, RESULT_FAILED, RESULT_OK };

struct call_result {
	enum result_kind kind;
	uint32_t value; /* a pid is that of strace's own namespace, if the line gives it */
};

/* Finds the ") = N" that ends a call. With `after_quotes`, it is not looked for inside strings. */
struct call_result strace_parse_result(const char *rest, bool after_quotes);
/* The result of a LINE_CALL or LINE_RESUMED. */
struct call_result strace_line_result(const struct strace_line *line);

/* Finds the " <unfinished ...>" or the like that ends `text`, or returns NULL. */
const char *strace_find_cut_mark(const char *text);

enum { CURRENT_FOLDER = -100 }; /* AT_FDCWD, on every architecture */

/* The strings are malloc'd, or NULL where the call has none. */
struct call_arguments {
	int descriptor;
	char *descriptor_path; /* from -y */
	char *path;
};

/* Returns what follows the arguments that `syntax` names, or NULL if they are not there. */
const char *strace_parse_arguments(const struct call_syntax *syntax, const char *rest,
                                   struct call_arguments *ret);
void call_arguments_free(struct call_arguments *arguments);

/* These take the arguments of a clone, and those of an fcntl after its descriptor. */
bool strace_has_thread_flag(const char *arguments);
bool strace_has_duplicate_command(const char *arguments);
