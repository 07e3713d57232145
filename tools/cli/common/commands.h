/* The table of subcommands. Each defines `const struct command NAME_command`. */
#pragma once

#include "tools/cli/common/command.h"

/* clang-format off */
#define COMMANDS(X) \
	X(run) \
	X(record) \
	X(bench) \
	X(report) \
	X(simulate) \
	X(list) \
	X(show) \
	X(warm) \
	X(forget) \
	X(doctor) \
	/* end */
/* clang-format on */

#define DECLARE_COMMAND(name) extern const struct command name##_command;
COMMANDS(DECLARE_COMMAND)
