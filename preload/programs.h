/* Records the programs that the host starts. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* With `search`, a bare name is looked for in PATH. `pid` may be NULL. */
void note_spawn(const pid_t *pid, const char *path, char *const *argv, bool search);

/* Call before an exec: there is no after. Ends the launch if the exec looks set to succeed. */
void note_exec(int at, const char *path, char *const *argv, bool search);

void note_shell(const char *command);
