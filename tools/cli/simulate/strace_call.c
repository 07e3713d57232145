#include "tools/cli/simulate/strace_call.h"

#include "tools/cli/common/command.h"
#include "tools/cli/simulate/strace_text.h"

#include <ctype.h>
#include <fcntl.h>
#include <limits.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>

/* Returns the `closer` that ends the escaped text, or NULL. */
static const char *find_closer(const char *text, char closer)
{
	for (; *text && *text != closer; text++)
		text += text[0] == '\\' && text[1];
	return *text ? text : NULL;
}

/* With --pidns-translation, a comment after a pid gives the one that the task's own lines have. */
static uint32_t parse_value(const char *text)
{
	int64_t value = take_number(&text);
	const char *comment = strstr(text, " /* ");

	if (comment && take(&comment, " /* ") && is_digit(*comment)) {
		int64_t translated = take_number(&comment);

		if (strstr(comment, " in strace's PID NS */"))
			value = translated;
	}
	return (uint32_t)value;
}

struct call_result strace_parse_result(const char *rest, bool after_quotes)
{
	while (rest && (rest = strpbrk(rest, after_quotes ? ")\"" : ")"))) {
		if (*rest++ == '"') {
			rest = find_closer(rest, '"');
			rest = rest ? rest + 1 : NULL;
			continue;
		}
		const char *value = skip_blanks(rest);
		if (value == rest || !take(&value, "= "))
			continue;
		if (is_digit(*value))
			return (struct call_result){ RESULT_OK, parse_value(value) };
		if (*value == '?' || (*value == '-' && is_digit(value[1])))
			return (struct call_result){ *value == '?' ? RESULT_UNKNOWN : RESULT_FAILED };
	}
	return (struct call_result){ RESULT_MISSING };
}

const char *strace_find_cut_mark(const char *text)
{
	const char *mark = strrchr(text, '<'), *rest = mark;

	if (!mark ||
	    !(take(&rest, "<unfinished") || take(&rest, "<detached") || take(&rest, "<pid changed to ")))
		return NULL;
	take_number(&rest);
	return take(&rest, " ...>") && !*skip_blanks(rest) ? mark - (mark > text && mark[-1] == ' ') : NULL;
}

static int take_digits(const char **text, int base, int most)
{
	static const char digits[] = "0123456789abcdef";
	const char *digit;
	int value = 0;

	for (; most && (digit = memchr(digits, tolower((unsigned char)**text), (size_t)base));
	     most--, ++*text)
		value = value * base + (int)(digit - digits);
	return value;
}

/* `*text` is just past a backslash. */
static char take_escape(const char **text)
{
	static const char letters[] = "tnvfr", codes[] = "\t\n\v\f\r";

	if (take(text, "x"))
		return (char)take_digits(text, 16, 2);
	if (**text >= '0' && **text <= '7')
		return (char)take_digits(text, 8, 3);
	char escaped = *(*text)++;
	const char *letter = strchr(letters, escaped);
	return letter ? codes[letter - letters] : escaped;
}

/* `*text` is at the opening quote or bracket. Returns NULL if nothing closes it. */
static char *take_string(const char **text, char closer)
{
	const char *from = *text + 1, *end = find_closer(from, closer);

	if (!end)
		return NULL;
	char *string = must(malloc((size_t)(end - from) + 1)), *to = string;
	while (from < end)
		*to++ = take(&from, "\\") ? take_escape(&from) : *from++;
	*to = '\0';
	*text = end + 1;
	return string;
}

static bool take_descriptor(const char **text, struct call_arguments *arguments)
{
	if (!take(text, "AT_FDCWD") && !take(text, "-100")) {
		bool negative = take(text, "-");

		if (!is_digit(**text))
			return false;
		int64_t number = take_number(text);
		arguments->descriptor = negative || number > INT_MAX ? -1 : (int)number;
	}
	if (**text == '<')
		arguments->descriptor_path = take_string(text, '>');
	return true;
}

const char *strace_parse_arguments(const struct call_syntax *syntax, const char *rest,
                                   struct call_arguments *ret)
{
	*ret = (struct call_arguments){ CURRENT_FOLDER };
	rest = skip_argument_name(rest);
	if (syntax->takes_descriptor && !take_descriptor(&rest, ret))
		return NULL;
	if (!syntax->takes_path)
		return rest;
	if (syntax->takes_descriptor)
		rest += strcspn(rest, "\""); /* past the comma, and any "(deleted)" or comment before it */
	if (*rest == '"')
		ret->path = take_string(&rest, '"');
	return ret->path ? rest : NULL;
}

void call_arguments_free(struct call_arguments *arguments)
{
	free(arguments->descriptor_path);
	free(arguments->path);
	*arguments = (struct call_arguments){ CURRENT_FOLDER };
}

struct call_result strace_line_result(const struct strace_line *line)
{
	struct call_arguments arguments = { 0 };
	/* The path that -y gives for a descriptor is not quoted, and may hold anything. */
	const char *rest =
	        line->kind == LINE_CALL ? strace_parse_arguments(line->syntax, line->rest, &arguments) : NULL;

	call_arguments_free(&arguments);
	return strace_parse_result(rest ? rest : line->rest, true);
}

/* With -X raw, constants are numbers. These are the same on every architecture. */
bool strace_has_thread_flag(const char *arguments)
{
	const char *flags = strstr(arguments, "flags=");

	return strstr(arguments, "CLONE_THREAD") ||
	       (flags && take(&flags, "flags=") && (strtoull(flags, NULL, 0) & CLONE_THREAD));
}

bool strace_has_duplicate_command(const char *arguments)
{
	const char *command = strchr(arguments, ',');

	if (!command)
		return false;
	command = skip_argument_name(command + 1);
	long number = is_digit(*command) ? strtol(command, NULL, 0) : -1;
	return take(&command, "F_DUPFD") || number == F_DUPFD || number == F_DUPFD_CLOEXEC;
}
