/* Builds up a launch from what the recorder and the surveys tell. */
#pragma once

#include "prefetch/observe/touches.h"

/* Returns false without memory. */
bool launch_init(struct launch *launch, struct recorder *recorder, const struct identity *identity,
                 struct forecast *forecast);

/* Takes the pending events, and calls `first_touch` for each new file worth learning. Returns how many. */
size_t launch_drain(struct launch *launch, void (*first_touch)(void *context, file_id file), void *context);

/* Repeats the calls that the drains so far have made. */
void launch_retell(const struct launch *launch, void (*first_touch)(void *context, file_id file),
                   void *context);

/* Notes a file that no wrapper need have seen, no later than `order`. Returns NO_FILE if it cannot. */
file_id launch_add_unseen(struct launch *launch, const char *path, enum op op, uint64_t order);

void launch_add_range(struct launch *launch, file_id file, uint64_t start, uint64_t end);

/* Merges what has been added more than once, so that looking again and again takes no more memory. */
void launch_tidy_ranges(struct launch *launch);

/* Turns the recorded reads into ranges. */
void launch_collect_reads(struct launch *launch);

/* Looks again at files that may have grown, been mapped, turned out to be temporary, or been left behind. */
void launch_examine_again(struct launch *launch);

/* Of the loader's r_debug in the host; 0 if unknown. */
uint64_t launch_debug_address(struct launch *launch);

/* Never NULL: an untouched file has a zero touch. */
const struct touch *launch_touch(const struct launch *launch, file_id file);

/* The ranges of a large file; none if they are unknown, or it is small. */
struct ranges touch_ranges(const struct touch *touch);
