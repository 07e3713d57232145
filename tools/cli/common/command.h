/* What the subcommands of fprefetch share: one description each, option parsing and error reporting. */
#pragma once

#include "predictor/allocator.h"

enum { EXIT_USAGE = 2 };

struct command_option {
	const char *name;     /* without the dashes; NULL ends a list */
	const char *argument; /* NULL for a flag */
	const char *help;
};

struct command {
	const char *name;
	const char *operands;
	const char *summary; /* its first line also stands in the list of commands */
	const char *example;
	const struct command_option *options;
	bool takes_command; /* options end at the first operand, which starts another program's arguments */
	int (*run)(int argc, char **argv); /* argv[0] is the subcommand's name */
};

/*
 * Returns the index in `command->options` of the next option, with its argument in `optarg`; or -1, with the
 * operands from `optind` on. Exits after --help or a mistake.
 */
int next_option(const struct command *command, int argc, char **argv);

/* `optarg` as a number. Exits if it is not one, or is out of range. */
unsigned long option_number(const struct command *command, int option, unsigned long least,
                            unsigned long most);

/* Exits unless there are from `least` to `most` operands. Call it after the last option. */
void expect_operands(const struct command *command, int argc, char **argv, int least, int most);

void print_help(const struct command *command);

/*
 * These print "fprefetch: MESSAGE" as one line on standard error, with control characters escaped. The last
 * two exit with 1 and EXIT_USAGE. `command` is NULL for a mistake before any subcommand.
 */
__attribute__((format(printf, 1, 2))) void warning(const char *format, ...);
__attribute__((format(printf, 1, 2), noreturn)) void die(const char *format, ...);
__attribute__((format(printf, 2, 3), noreturn)) void usage_error(const struct command *command,
                                                                 const char *format, ...);

/* Returns `block`, or dies if an allocation gave NULL. */
void *must(void *block);

/* asprintf that returns the string. It dies instead of failing. */
__attribute__((format(printf, 1, 2))) char *format_string(const char *format, ...);

/* malloc for code that takes an allocator. It dies instead of failing. */
extern struct allocator heap;

/* Grows an array on the heap to hold `needed` items. */
#define RESERVE(array, capacity, needed) ((void)(ARRAY_RESERVE(&heap, array, capacity, needed) || must(NULL)))
