/* Our threads count against the host's limits on tasks. A host that meets one gets them back. */
#pragma once

#include <stdbool.h>

/* Ends our threads, and returns whether any ended. Leaves errno alone. */
bool guard_make_room(void);
