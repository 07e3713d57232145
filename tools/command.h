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
	const char *summary;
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

/* These print "fprefetch: MESSAGE" on standard error; the last two exit with 1 and EXIT_USAGE. */
__attribute__((format(printf, 1, 2))) void warning(const char *format, ...);
__attribute__((format(printf, 1, 2), noreturn)) void die(const char *format, ...);
__attribute__((format(printf, 2, 3), noreturn)) void usage_error(const struct command *command,
                                                                 const char *format, ...);

/* Returns `block`, or dies if an allocation gave NULL. */
void *must(void *block);

/* malloc for code that takes an allocator. It dies instead of failing. */
extern struct allocator heap;
