/* What is fixed when a program starts. The launcher works it out before exec, and the library after. */
#pragma once

#include "prefetch/base/settings.h"
#include "prefetch/model/signature.h"

#include <limits.h>

struct identity {
	uint64_t start_time;
	uint32_t pid, uid;
	uint64_t libraries;      /* a hash of the names of those that it starts with; 0 for the launcher */
	uint64_t usual_duration; /* microseconds, from its mark; 0 if it has none */
	struct signature command;
	char locale[32];
	char executed[PATH_MAX]; /* the path given to exec, made absolute */
	char library_path[PATH_MAX];
	struct settings settings;
};

/* Fills zeroed memory. `arguments` excludes argv[0]. Returns false if the settings switch this program off.
 */
bool identity_make(const char *executed, char *const *arguments, char *const *environment,
                   struct identity *ret);

/* Copies into zeroed memory, terminates the strings, and leaves their unused ends untouched. */
void identity_copy(struct identity *copy, const struct identity *identity);
