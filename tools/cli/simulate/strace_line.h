/* The syntax of one line of strace's output. Nothing here remembers earlier lines. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum call {
	CALL_OTHER,
	CALL_OPEN,
	CALL_EXEC,
	CALL_FORK,
	CALL_CHDIR,
	CALL_GETCWD,
	CALL_DUP,
	CALL_FCNTL,
	CALL_EXIT,
};

struct call_syntax {
	const char *name;
	enum call call;
	bool takes_descriptor, takes_path; /* as its first arguments, in this order */
};

enum line_kind {
	LINE_FOREIGN, /* the program's own output, or the rest of a call that such output cut in two */
	LINE_CALL,
	LINE_RESUMED,
	LINE_EXIT,
	LINE_SUPERSEDED, /* a thread has called exec, and takes over this pid */
	LINE_NOTICE,     /* a signal, a stack frame, a call that strace could not read, or its own message */
};

enum { NO_TIME = -1 };

struct strace_line {
	enum line_kind kind;
	uint32_t pid;              /* 0 if the line has none */
	uint32_t attached;         /* from "Process N attached", which may cut into a call; or 0 */
	uint32_t attached_threads; /* from "... with N threads", or 0 */
	uint32_t superseder;       /* the thread that a LINE_SUPERSEDED names */
	int64_t time;              /* in microseconds, from -t, -tt or -ttt; or NO_TIME */
	const struct call_syntax *syntax;
	const char *rest; /* what follows the "(" or the "resumed>"; all of a foreign line */
};

/* The line ends at a NUL. */
struct strace_line strace_parse_line(const char *text);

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

enum { CURRENT_FOLDER = -100 };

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
