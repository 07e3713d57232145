/* What kind of line strace printed, and for which task. Nothing here remembers earlier lines. */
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
