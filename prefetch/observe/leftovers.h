/*
 * A file that a launch looked for, then made and left behind, is most likely a cache that the next launch
 * will read, as Python's .pyc files are. It is learned on that guess, but only from the first launch of a
 * command line: later ones show what is really read. A file that was written without being looked for is an
 * output.
 */
#pragma once

#include "prefetch/observe/touches.h"

/* Rules out those that the process with this /proc folder of descriptors has open for writing, such as logs.
 */
void leftovers_drop_unfinished(struct launch *launch, const char *descriptors);

/* Learns the others. */
void leftovers_adopt(struct launch *launch);
