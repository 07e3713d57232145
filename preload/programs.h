/* Records the programs that the host starts. */
#pragma once

#include <stdbool.h>

/* With `search`, a bare name is looked for in PATH. Returns whether there is such a program. */
bool note_program(int at, const char *path, char *const *argv, bool search);

/* Call before an exec: there is no after. Ends the launch if the exec looks set to succeed. */
void note_exec(int at, const char *path, char *const *argv, bool search);

void note_shell(const char *command);
