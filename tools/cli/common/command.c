#include "tools/cli/common/command.h"

#include "tools/cli/common/display.h"
#include "tools/cli/common/suggest.h"

#include <errno.h>
#include <getopt.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
	/* Of one command: over twice as many as simulate has. Further ones are not recognised. */
	MAX_OPTIONS = 32,
	/* What getopt returns for option 0: above every character, so never a short option's. */
	FIRST_OPTION = 256,
	/* Characters before the help of an option: room for the longest name with its argument. */
	HELP_COLUMN = 26,
};

__attribute__((format(printf, 1, 0))) static void print_error(const char *format, va_list arguments)
{
	char message[3 * PATH_MAX], *line = NULL;
	size_t size;
	/* In one write, since a command's processes may share the stream. */
	FILE *whole = open_memstream(&line, &size), *stream = whole ? whole : stderr;

	vsnprintf(message, sizeof message, format, arguments);
	fflush(stdout);
	fputs("fprefetch: ", stream);
	print_text(stream, message);
	fputc('\n', stream);
	if (whole && !fclose(whole))
		fwrite(line, 1, size, stderr);
	free(line);
}

void warning(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	print_error(format, arguments);
	va_end(arguments);
}

void die(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	print_error(format, arguments);
	va_end(arguments);
	exit(EXIT_FAILURE);
}

void usage_error(const struct command *command, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	print_error(format, arguments);
	va_end(arguments);
	fprintf(stderr, "Try 'fprefetch %s%s--help'.\n", command ? command->name : "", command ? " " : "");
	exit(EXIT_USAGE);
}

void *must(void *block)
{
	if (!block)
		die("out of memory");
	return block;
}

static void *heap_resize(struct allocator *self, void *block, size_t old_size, size_t new_size)
{
	if (!new_size) {
		free(block);
		return NULL;
	}
	char *resized = must(realloc(block, new_size));
	if (new_size > old_size)
		memset(resized + old_size, 0, new_size - old_size);
	return resized;
}

struct allocator heap = { heap_resize };

void print_help(const struct command *command)
{
	printf("Usage: fprefetch %s [OPTION...]%s%s\n\n%s\n\nOptions:\n", command->name,
	       *command->operands ? " " : "", command->operands, command->summary);
	for (const struct command_option *option = command->options; option && option->name; option++) {
		int width = printf("  --%s %s", option->name, option->argument ? option->argument : "");
		printf("%*s%s\n", width < HELP_COLUMN ? HELP_COLUMN - width : 1, "", option->help);
	}
	printf("%-*sshow this help\n\nExample:\n  %s\n", HELP_COLUMN, "  --help", command->example);
}

__attribute__((noreturn)) static void reject_option(const struct command *command,
                                                    const struct option *options, const char *word)
{
	const char *start = word + strspn(word, "-");
	struct suggestion nearest = { must(strndup(start, strcspn(start, "="))) };

	for (; options->name; options++)
		suggestion_consider(&nearest, options->name);
	if (!nearest.name)
		usage_error(command, "unknown option '%s'", word);
	if (start == word + 2 && !strcmp(nearest.name, nearest.typed))
		usage_error(command, "option '--%s' takes no value", nearest.name);
	usage_error(command, "unknown option '%s'; did you mean '--%s'?", word, nearest.name);
}

/* The word that getopt will read next, as it passes over operands. */
static const char *next_option_word(int argc, char **argv)
{
	for (int i = optind ? optind : 1; i < argc; i++)
		if (argv[i][0] == '-' && argv[i][1])
			return argv[i];
	return "";
}

int next_option(const struct command *command, int argc, char **argv)
{
	struct option options[MAX_OPTIONS + 2] = { { "help", no_argument, NULL, 'h' } };

	for (int i = 0; command->options && command->options[i].name && i < MAX_OPTIONS; i++)
		options[i + 1] =
		        (struct option){ command->options[i].name,
			                 command->options[i].argument ? required_argument : no_argument, NULL,
			                 FIRST_OPTION + i };

	const char *word = next_option_word(argc, argv);
	int found = getopt_long(argc, argv, command->takes_command ? "+:h" : ":h", options, NULL);
	if (found < 0)
		return -1;
	if (found == ':')
		usage_error(command, "option '%s' needs a value", word);
	if (found == '?')
		reject_option(command, options, word);
	if (found == 'h') {
		if (word[1] != '-' && word[2]) /* "-html" */
			reject_option(command, options, word);
		print_help(command);
		exit(EXIT_SUCCESS);
	}

	/* An abbreviation would stop working on the day that a second option starts the same way. */
	const char *name = options[found - FIRST_OPTION + 1].name;
	if (!name || strcspn(word + 2, "=") != strlen(name))
		reject_option(command, options, word);
	return found - FIRST_OPTION;
}

void expect_operands(const struct command *command, int argc, char **argv, int least, int most)
{
	if (argc - optind < least)
		usage_error(command, "%s needs %s", command->name, command->operands);
	if (argc - optind > most)
		usage_error(command, "unexpected argument '%s'", argv[optind + most]);
}

unsigned long option_number(const struct command *command, int option, unsigned long least,
                            unsigned long most)
{
	char *end;

	errno = 0;
	unsigned long value = strtoul(optarg, &end, 10);
	if (*optarg < '0' || *optarg > '9' || *end || errno || value < least || value > most)
		usage_error(command, "--%s takes a whole number from %lu to %lu, not '%s'",
		            command->options[option].name, least, most, optarg);
	return value;
}

char *format_string(const char *format, ...)
{
	va_list arguments;
	char *text;

	va_start(arguments, format);
	int length = vasprintf(&text, format, arguments);
	va_end(arguments);
	return must(length < 0 ? NULL : text);
}
