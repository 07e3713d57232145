#include "tools/cli/common/exec.h"

#include "tools/cli/common/command.h"

#include <errno.h>
#include <string.h>

enum { EXIT_CANNOT_RUN = 126, EXIT_NOT_FOUND = 127 };

int cannot_run(const char *name, int error)
{
	warning("cannot run '%s': %s", name,
	        error == ENOENT && !strchr(name, '/') ? "command not found" : strerror(error));
	return error == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN;
}
