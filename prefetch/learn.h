/* Decides whether a launch is news, and merges it into the stored model. */
#pragma once

#include "prefetch/observe/launch.h"

/* Whether the forecast missed a file, much of one, or a lasting notice. Mapped ranges count only on a `cold`
 * launch. */
bool learn_was_surprised(const struct launch *launch, bool cold);

/* Whether the forecast named files or notices that have not come, or would soon leave the store unless
 * renewed. */
bool learn_was_misled(const struct launch *launch);

/* Changes whenever there is more to save. */
uint64_t learn_progress(const struct launch *launch);

/* Adds the launch to whatever model is stored by now, replacing its own earlier saves. Returns 0 or -errno.
 */
int learn_save(const struct launch *launch, bool cold);

/* The same for a launch that was seen whole, which takes the place of its command's earlier ones. */
int learn_save_traced(const struct launch *launch, bool cold);
