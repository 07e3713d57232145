#include "tools/cli/simulate/strace_line.h"

#include "predictor/allocator.h"
#include "prefetch/base/sys.h"
#include "tools/cli/simulate/strace_text.h"

#include <ctype.h>
#include <string.h>

/* A larger number at the start of a line is a time in seconds. Smaller times come from -r. */
enum { HIGHEST_PID = 1 << 22 };

static const struct call_syntax other_call = { "", CALL_OTHER };
static const struct call_syntax calls[] = {
	{ "openat", CALL_OPEN, true, true },
	{ "open", CALL_OPEN, false, true },
	{ "openat2", CALL_OPEN, true, true },
	{ "creat", CALL_OPEN, false, true },
	{ "execve", CALL_EXEC, false, true },
	{ "execveat", CALL_EXEC, true, true },
	{ "clone", CALL_FORK },
	{ "clone2", CALL_FORK },
	{ "clone3", CALL_FORK },
	{ "vfork", CALL_FORK },
	{ "fork", CALL_FORK },
	{ "fchdir", CALL_CHDIR, true },
	{ "chdir", CALL_CHDIR, false, true },
	{ "getcwd", CALL_GETCWD, false, true },
	{ "dup", CALL_DUP, true },
	{ "dup2", CALL_DUP, true },
	{ "dup3", CALL_DUP, true },
	{ "fcntl", CALL_FCNTL, true },
	{ "fcntl64", CALL_FCNTL, true },
	{ "exit_group", CALL_EXIT },
	{ "exit", CALL_EXIT },
	{ "_exit", CALL_EXIT },
};

/* "123" or "[pid 123]", either with the "<name>" of -Y. */
static uint32_t take_pid(const char **text)
{
	const char *next = *text;
	bool bracketed = take(&next, "[pid");

	if (bracketed)
		next = skip_blanks(next);
	int64_t pid = take_number(&next);
	if (*next == '<' && strchr(next, '>'))
		next = strchr(next, '>') + 1;
	if (!pid || pid > HIGHEST_PID || (bracketed && !take(&next, "]")) || !isblank((unsigned char)*next))
		return 0;
	*text = skip_blanks(next);
	return (uint32_t)pid;
}

static int64_t take_time(const char **text)
{
	const char *next = *text;
	int64_t seconds = take_number(&next), fraction = 0;
	bool of_day = false;

	if (next == *text)
		return NO_TIME;
	for (int i = 0; i < 2 && take(&next, ":"); i++) {
		seconds = seconds * 60 + take_number(&next) % 60;
		of_day = true;
	}
	if (take(&next, "."))
		for (int scale = SECOND / 10; is_digit(*next); scale /= 10)
			fraction += scale * (*next++ - '0');
	if (!isblank((unsigned char)*next))
		return NO_TIME;
	*text = skip_blanks(next);
	return of_day || seconds > HIGHEST_PID ? seconds % UINT32_MAX * SECOND + fraction : NO_TIME;
}

/* "[unconfined_t]" or "[user_u:user_r:user_t:s0]", from --secontext. */
static const char *skip_security_context(const char *text)
{
	size_t length = strcspn(text, " ");

	return *text == '[' && text[length - 1] == ']' && memchr(text, '_', length)
	               ? skip_blanks(text + length)
	               : text;
}

/* "(+ 0.000123)" from -r beside -t, "[ 257]" from -n and "[00007f...]" from -i. */
static const char *skip_extra_columns(const char *text)
{
	while (*text == '[' || *text == '(') {
		const char *end = text + 1 + strspn(text + 1, " +.?0123456789abcdef");

		if (*end != ']' && *end != ')')
			break;
		text = skip_blanks(end + 1);
	}
	return text;
}

static const struct call_syntax *take_name(const char **text)
{
	const char *name = *text;

	if (*name < 'a' && *name != '_')
		return NULL;
	while ((**text >= 'a' && **text <= 'z') || is_digit(**text) || **text == '_')
		++*text;
	size_t length = (size_t)(*text - name);
	for (const struct call_syntax *call = calls; call < calls + ARRAY_LENGTH(calls); call++)
		if (*name == *call->name && !strncmp(name, call->name, length) && !call->name[length])
			return call;
	return length ? &other_call : NULL;
}

static struct strace_line parse_from_start(const char *text)
{
	struct strace_line line = { LINE_FOREIGN };

	text = skip_blanks(text);
	line.pid = take_pid(&text);
	text = skip_security_context(text);
	line.time = take_time(&text);
	text = skip_extra_columns(text);
	if (take(&text, "<... ")) {
		line.syntax = take_name(&text);
		if (line.syntax && take(&text, " resumed>"))
			line.kind = LINE_RESUMED;
	} else if (take(&text, "+++ exited ") || take(&text, "+++ killed ")) {
		line.kind = LINE_EXIT;
	} else if (take(&text, "+++ superseded by execve in pid ")) {
		line.kind = LINE_SUPERSEDED;
		line.superseder = (uint32_t)take_number(&text);
	} else if (take(&text, "--- SIG") || take(&text, "--- stopped ") || take(&text, "strace: ") ||
	           take(&text, "[ Process PID=") || take(&text, "> /") || take(&text, "???")) {
		line.kind = LINE_NOTICE;
	} else {
		line.syntax = take_name(&text);
		if (line.syntax && take(&text, "("))
			line.kind = LINE_CALL;
	}
	line.rest = text;
	return line;
}

/* Whether `name(` is followed by what that call's arguments start with, and so is not just some text. */
static bool looks_like_call(const struct call_syntax *call, const char *rest)
{
	if (call->call == CALL_EXIT)
		return false;
	const char *value = skip_argument_name(rest);
	if (call->takes_descriptor)
		return is_digit(*value) || take(&value, "AT_FDCWD") || take(&value, "-100");
	if (call->takes_path)
		return *value == '"';
	return take(&rest, "child_stack=") || take(&rest, "{flags=") || take(&rest, "strace: ") ||
	       (strstr(call->name, "fork") && (take(&rest, " <") || take(&rest, ") ")));
}

/* Finds a call behind output that did not end its line. Returns NULL if there is none. */
static const char *find_buried_call(const char *text)
{
	const char *prefix = strstr(text, "[pid ");

	if (prefix && prefix > text)
		return prefix;
	for (const char *bracket = text; (bracket = strchr(bracket, '(')); bracket++)
		for (const struct call_syntax *call = calls; call < calls + ARRAY_LENGTH(calls); call++) {
			size_t length = strlen(call->name), before = (size_t)(bracket - text);

			if (before > length && !memcmp(bracket - length, call->name, length) &&
			    looks_like_call(call, bracket + 1))
				return bracket - length;
		}
	return NULL;
}

/* Real calls whose names end like one of ours. */
static bool is_namesake(const char *buried)
{
	return buried[-1] == '_' || (buried[-1] == 's' && !strncmp(buried, "open(", 5));
}

/* "Process N attached" or "Process N attached with M threads", at the end of the line. */
static void find_attachment(const char *text, struct strace_line *line)
{
	while ((text = strstr(text, "Process "))) {
		int64_t threads = 0;

		take(&text, "Process ");
		uint32_t pid = take_pid(&text);
		if (!pid || !take(&text, "attached"))
			continue;
		if (take(&text, " with ")) {
			threads = take_number(&text);
			take(&text, " threads");
		}
		take(&text, " - interrupt to quit");
		if (!*skip_blanks(text)) {
			line->attached = pid;
			line->attached_threads = (uint32_t)threads;
		}
	}
}

struct strace_line strace_parse_line(const char *text)
{
	struct strace_line line = parse_from_start(text);
	const char *buried = NULL;

	if (line.kind == LINE_FOREIGN) {
		buried = find_buried_call(text);
	} else if (line.kind == LINE_CALL && line.syntax == &other_call) {
		/* Output that ends in a word runs into the call's name, as in "doneopenat(". */
		buried = find_buried_call(text);
		if (buried && (strchr(buried, '(') != line.rest - 1 || is_namesake(buried)))
			buried = NULL;
	}
	if (buried)
		line = parse_from_start(buried);
	find_attachment(text, &line);
	if (line.kind == LINE_FOREIGN) {
		line.rest = text;
		line.pid = 0;
		if (line.attached)
			line.kind = LINE_NOTICE;
	}
	return line;
}
