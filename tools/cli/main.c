#include "tools/cli/common/commands.h"
#include "tools/cli/common/suggest.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define COMMAND_ADDRESS(name) &name##_command,
static const struct command *const commands[] = { COMMANDS(COMMAND_ADDRESS) NULL };

static void print_overview(FILE *out)
{
	fputs("Usage: fprefetch COMMAND [ARGUMENT...]\n\n"
	      "Learns the order in which programs open files, and fetches those files ahead of them.\n\n"
	      "Commands:\n",
	      out);
	for (const struct command *const *command = commands; *command; command++)
		fprintf(out, "  %-11s%.*s\n", (*command)->name, (int)strcspn((*command)->summary, "\n"),
		        (*command)->summary);
	fputs("\nOptions:\n"
	      "  --help     show this help; 'fprefetch help COMMAND' shows a command's\n"
	      "  --version  show the version\n\n"
	      "Example:\n"
	      "  fprefetch run -- python3 -c 'import json'\n",
	      out);
}

static const struct command *find_command(const char *name)
{
	static const char *const other_words[] = { "help", "--help", "--version" };
	const char *kind = *name == '-' ? "option" : "command";
	struct suggestion nearest = { name };

	for (const struct command *const *command = commands; *command; command++)
		if (!strcmp(name, (*command)->name))
			return *command;

	for (const struct command *const *command = commands; *command; command++)
		suggestion_consider(&nearest, (*command)->name);
	for (size_t i = 0; i < ARRAY_LENGTH(other_words); i++)
		suggestion_consider(&nearest, other_words[i]);
	if (nearest.name)
		usage_error(NULL, "unknown %s '%s'; did you mean '%s'?", kind, name, nearest.name);
	usage_error(NULL, "unknown %s '%s'", kind, name);
}

static bool asks_for_help(const char *word)
{
	return !strcmp(word, "help") || !strcmp(word, "--help") || !strcmp(word, "-h");
}

/* Output that was lost must not pass for success. A reader that went away needs no message. */
static void check_output(void)
{
	errno = 0;
	if (!fflush(stdout) && !ferror(stdout))
		return;
	if (errno != EPIPE)
		warning("cannot write to standard output%s%s", errno ? ": " : "",
		        errno ? strerror(errno) : "");
	_exit(EXIT_FAILURE);
}

int main(int argc, char **argv)
{
	if (argc < 2) {
		print_overview(stderr);
		return EXIT_USAGE;
	}
	atexit(check_output);
	if (!strcmp(argv[1], "--version")) {
		puts("fprefetch " FPREFETCH_VERSION);
		return EXIT_SUCCESS;
	}
	if (!asks_for_help(argv[1]))
		return find_command(argv[1])->run(argc - 1, argv + 1);
	if (argc > 2 && !asks_for_help(argv[2]))
		print_help(find_command(argv[2]));
	else
		print_overview(stdout);
	return EXIT_SUCCESS;
}
