/* Whatever would keep the models from being saved is found here, before the command is started. */
#include "prefetch/base/path.h"
#include "prefetch/observe/process.h"
#include "tools/cli/common/commands.h"
#include "tools/cli/common/exec.h"
#include "tools/cli/common/models.h"
#include "tools/cli/record/launcher.h"

#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

enum { MAX_SECONDS = 24 * 60 * 60 }; /* of --for: no start-up takes a day, so more is a mistake */

enum { OPTION_FOR };

static const struct command_option options[] = {
	[OPTION_FOR] = { "for", "SECONDS", "save after this long, then end the command with SIGTERM" },
	{ 0 },
};

static void check_store(const struct settings *settings)
{
	if (!settings_allow_learning(settings))
		die("FPREFETCH_MODE=%s forbids learning; unset it to record", mode_names[settings->mode]);
	if (!*settings->store)
		die(NO_STORE_MESSAGE);

	AUTO_CLOSE int store = store_open(settings, STORE_WRITE);
	int error = store < 0 ? store : (int)sys(SYS_faccessat, store, ".", W_OK);
	if (error)
		die("cannot write to the store %s: %s", settings->store, store_error_text(error));
}

static void check_proc(void)
{
	if (!process_is_in_proc())
		die("record needs /proc, mounted for this PID namespace");
}

static int record(int argc, char **argv)
{
	struct settings settings;
	unsigned seconds = 0;
	char path[PATH_MAX];

	while (next_option(&record_command, argc, argv) == OPTION_FOR)
		seconds = option_number(&record_command, OPTION_FOR, 1, MAX_SECONDS);
	if (optind == argc)
		usage_error(&record_command, "no command to record");
	char **command = argv + optind;
	int error = path_search(command[0], getenv("PATH"), path, sizeof path, NULL);
	if (error)
		return cannot_run(command[0], -error);

	check_proc();
	load_settings(&settings);
	check_store(&settings);
	return launch_traced(path, command, &settings, seconds);
}

const struct command record_command = {
	.name = "record",
	.operands = "[--] COMMAND...",
	.summary =
	        "Learn a program in one traced launch, even a static or Go program.\n"
	        "Ctrl-C also ends the recording, and saves it. 'run' and 'warm' then use what was learned.",
	.example = "fprefetch record -- python3 -c 'import json'",
	.options = options,
	.takes_command = true,
	.run = record,
};
