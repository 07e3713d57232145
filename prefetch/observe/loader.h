/* The files that the dynamic loader opened or looked for, none of which a wrapper sees. */
#pragma once

#include "prefetch/observe/launch.h"

/* Adds them to the launch, from the process's link map. `memory` is its /proc/PID/mem. */
void loader_survey(struct launch *launch, int memory);
