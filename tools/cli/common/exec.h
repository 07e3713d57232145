/* What the commands that start another program share. */
#pragma once

/* Says why `name` could not be executed, and returns the exit status that a shell would give: 126 or 127. */
int cannot_run(const char *name, int error);
