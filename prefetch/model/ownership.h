/* Who could have written a file of the store. A model decides which paths are opened, so that matters. */
#pragma once

#include "prefetch/base/sys.h"

bool file_is_ours(const struct stat *status);

/* Whether anybody but the owner can write to it, by way of its group or otherwise. `fd` may be O_PATH. */
bool file_is_shared(int fd, const struct stat *status);

/* Whether only this user or root can have written it. */
bool file_is_private(int fd, const struct stat *status);
