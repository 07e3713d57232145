/* What the library would import from libc, if every libc had it. */
#pragma once

#include <stdbool.h>

/* False also where libc cannot tell, as before glibc 2.32. */
bool libc_is_single_threaded(void);
