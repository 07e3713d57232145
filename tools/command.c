#include "tools/command.h"

#include <getopt.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_OPTIONS = 32, FIRST_OPTION = 256, HELP_COLUMN = 26 };

__attribute__((format(printf, 1, 0))) static void print_error(const char *format, va_list arguments)
{
	fputs("fprefetch: ", stderr);
	vfprintf(stderr, format, arguments);
	fputc('\n', stderr);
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
	fprintf(stderr, "Try 'fprefetch %s --help'.\n", command->name);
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

static void print_help(const struct command *command)
{
	printf("Usage: fprefetch %s [OPTION...] %s\n\n%s\n\nOptions:\n", command->name, command->operands,
	       command->summary);
	for (const struct command_option *option = command->options; option && option->name; option++) {
		int width = printf("  --%s %s", option->name, option->argument ? option->argument : "");
		printf("%*s%s\n", width < HELP_COLUMN ? HELP_COLUMN - width : 1, "", option->help);
	}
	printf("%-*sshow this help\n\nExample:\n  %s\n", HELP_COLUMN, "  --help", command->example);
}

int next_option(const struct command *command, int argc, char **argv)
{
	struct option options[MAX_OPTIONS + 2] = { { "help", no_argument, NULL, 'h' } };

	for (int i = 0; command->options && command->options[i].name && i < MAX_OPTIONS; i++)
		options[i + 1] =
		        (struct option){ command->options[i].name,
			                 command->options[i].argument ? required_argument : no_argument, NULL,
			                 FIRST_OPTION + i };

	int found = getopt_long(argc, argv, command->takes_command ? "+:h" : ":h", options, NULL);
	if (found == 'h') {
		print_help(command);
		exit(EXIT_SUCCESS);
	}
	if (found == ':')
		usage_error(command, "option '%s' needs a value", argv[optind - 1]);
	if (found == '?')
		usage_error(command, "unknown option '%s'", argv[optind - 1]);
	return found < 0 ? -1 : found - FIRST_OPTION;
}
