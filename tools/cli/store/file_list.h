/* Prints the names that tar or rsync needs to make paths work elsewhere. Start from `{ terminator }`. */
#pragma once

#include "tools/cli/common/summary.h"

struct file_list {
	char terminator;
	bool incomplete;
	struct groups printed;
};

/* Prints each symbolic link on the way to `path`, and the file itself if it is regular. None is printed
 * twice. */
void file_list_add(struct file_list *list, const char *path);

/* Returns false if a name had to be left out. */
bool file_list_finish(struct file_list *list);
