/* Asks the file system about the files of a launch, and decides which are worth learning. */
#pragma once

#include "prefetch/observe/touches.h"

/* Whether the launch may name this path at all, whatever is there. */
bool examine_name(const struct launch *launch, const char *path);

bool is_in_temporary_folder(const char *path);

/* Finds the file's size and number, and sets `ignored` if it is not worth learning. */
void examine(struct launch *launch, file_id file);

/* The number of the file that `path` leads to from `folder`; its inode is 0 if there is none. */
struct file_number examine_number(int folder, const char *path);

/* Whether a worker's open could disturb a host that is writing this examined file. */
bool examine_is_fragile(struct launch *launch, file_id file);
