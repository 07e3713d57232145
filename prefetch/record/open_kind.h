#pragma once

#include "prefetch/record/recorder.h"

#include <fcntl.h>

/* The event for an open that succeeded with these flags. */
static inline enum event_kind kind_of_open(int flags)
{
	if (flags & (O_PATH | O_DIRECTORY))
		return EVENT_LOOKUP;
	if ((flags & O_ACCMODE) == O_WRONLY || flags & O_TRUNC || (flags & O_CREAT && flags & O_EXCL))
		return EVENT_WRITE;
	return EVENT_OPEN;
}
