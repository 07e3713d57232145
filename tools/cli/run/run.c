/* The launcher becomes the command, so the status, signals, terminal and pid are the command's own. */
#include "prefetch/base/path.h"
#include "tools/cli/common/commands.h"
#include "tools/cli/common/exec.h"
#include "tools/cli/common/locate.h"
#include "tools/cli/common/models.h"
#include "tools/cli/run/helper.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Or each of the command's children would find a relative path from wherever it has gone. */
static void pin_paths(const struct settings *settings)
{
	if (!settings->store_is_default)
		setenv("FPREFETCH_DIR", settings->store, 1);
	if (*settings->log)
		setenv("FPREFETCH_LOG", settings->log, 1);
}

/* Only to a person: a script may take any word on standard error for the command's. */
static void warn_of_store(const struct settings *settings)
{
	const char *problem = isatty(STDERR_FILENO) ? store_problem(settings) : NULL;

	if (problem)
		warning("%s", problem);
}

static int run(int argc, char **argv)
{
	static struct identity identity;
	char path[PATH_MAX];

	while (next_option(&run_command, argc, argv) >= 0)
		;
	if (optind == argc)
		usage_error(&run_command, "no command to run");
	char **command = argv + optind;
	int error = path_search(command[0], getenv("PATH"), path, sizeof path, NULL);
	if (error)
		return cannot_run(command[0], -error);

	/* The helper comes first: finding the library may wait for storage too. */
	if (identity_make(path, command + 1, environ, &identity))
		helper_start(&identity, command);
	if (identity.settings.mode != MODE_OFF && preload_library()) {
		pin_paths(&identity.settings);
		warn_of_store(&identity.settings);
	}
	execvp(strchr(path, '/') ? path : command[0], command);
	return cannot_run(command[0], errno);
}

const struct command run_command = {
	.name = "run",
	.operands = "[--] COMMAND...",
	.summary = "Start a program, fetching its files before its loader asks for them.",
	.example = "fprefetch run -- python3 -c 'import json'",
	.takes_command = true,
	.run = run,
};
