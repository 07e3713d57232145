#include "tools/commands.h"

#include <stdio.h>
#include <string.h>

#define COMMAND_ADDRESS(name) &name##_command,
static const struct command *const commands[] = { COMMANDS(COMMAND_ADDRESS) NULL };

int main(int argc, char **argv)
{
	for (const struct command *const *command = commands; argc > 1 && *command; command++)
		if (!strcmp(argv[1], (*command)->name))
			return (*command)->run(argc - 1, argv + 1);
	fputs("Usage: fprefetch COMMAND [ARGUMENT...]\n", stderr);
	return EXIT_USAGE;
}
