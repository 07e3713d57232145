/* What the commands make of a notice. */
#pragma once

#include "prefetch/base/notice.h"

#include <stdbool.h>

/* Returns NOTICE_COUNT for a name that a later release has added. */
enum notice notice_find(const char *name);

/* Whether a part of the start-up went unseen, rather than seen but not fetched. */
bool notice_hides_accesses(enum notice notice);
