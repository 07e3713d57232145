#include "tools/cli/common/exec.h"

#include "prefetch/base/path.h"
#include "tools/cli/common/command.h"

#include <errno.h>
#include <string.h>

int cannot_run(const char *name, int error)
{
	warning("cannot run '%s': %s", name,
	        error == ENOENT && !strchr(name, '/') ? "command not found" : strerror(error));
	return error == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN;
}

bool loader_is_glibcs(const char *loader)
{
	return text_after(path_base_name(loader), "ld-linux");
}
