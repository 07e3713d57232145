/*
 * `fprefetch record` sees paths that wrappers never will. That an ordinary launch has not touched one says
 * nothing, so it inherits such a traced step, until a launch shows that the step can be seen after all.
 */
#pragma once

#include "prefetch/observe/launch.h"

struct heritage {
	const struct launch *launch;
	enum { INHERITS_NOTHING, INHERITS_UNSEEN, INHERITS_ALL } extent;
};

struct heritage heritage_of(const struct launch *launch);

/* Whether the file's expected step is to be saved with the launch, still marked as traced. */
bool heritage_includes(const struct heritage *heritage, file_id file);

/* Whether the launch inherits a file that it has not been seen to touch, and so may still need. */
bool heritage_is_ahead(const struct launch *launch);

/* Whether a recording has shown that the program makes most of its calls without glibc, as Go does. */
bool heritage_bypasses_wrappers(const struct forecast *forecast);

static inline bool launch_is_entered(const struct launch *launch)
{
	return !(notices_bits(&launch->recorder->notices) & 1U << NOTICE_NOT_ENTERED);
}
