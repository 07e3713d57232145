#pragma once

#include <stdbool.h>

/*
 * Visits the folder of this process's control group for `controller`, and of each ancestor, since any of them
 * may set a limit. `unified` tells version 2 from version 1.
 */
void cgroup_each_folder(const char *controller,
                        void (*visit)(void *context, const char *folder, bool unified), void *context);
