/* Lists of a file's latest successors, newest first. */
#pragma once

#include "predictor/prediction.h"

static inline unsigned occurrences(const file_id *files, unsigned count, file_id file)
{
	unsigned found = 0;

	for (unsigned i = 0; i < count; i++)
		found += files[i] == file;
	return found;
}

/* Returns how often the most frequent file occurs, and that file; the newest wins a tie. */
static inline unsigned most_frequent(const file_id *files, unsigned count, file_id *ret_file)
{
	unsigned most = 0;

	*ret_file = NO_FILE;
	for (unsigned i = 0; i + most < count; i++) {
		unsigned found = occurrences(files + i, count - i, files[i]);

		if (found > most) {
			most = found;
			*ret_file = files[i];
		}
	}
	return most;
}

/* The latest successor, and how many times running it has come. */
struct run {
	file_id file;
	uint32_t length;
};

static inline uint32_t run_extend(struct run *run, file_id file)
{
	if (run->file != file)
		*run = (struct run){ file, 0 };
	if (run->length < UINT32_MAX)
		run->length++;
	return run->length;
}

/* The record of a predictor that chooses a successor by its run. */
struct run_choice {
	file_id chosen;
	struct run run;
};
