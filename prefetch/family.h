/* The processes that record into one launch, as /proc shows them: the owner, and its forked children. */
#pragma once

#include "prefetch/observe/launch.h"

struct process {
	uint32_t pid;    /* 0 once it is gone */
	uint64_t image;  /* changes at exec */
	uint64_t faults; /* major ones */
	uint64_t size, resident, file_pages;
	bool changed; /* since its last survey */
};

/* Start it zeroed, with family_init. */
struct family {
	struct recorder *recorder;
	bool inside;
	bool opaque; /* the owner runs a program that the library cannot enter */
	bool was_surveyed;
	uint64_t launcher_code;
	char mapping[64]; /* how /proc/PID/maps lists the recorder */
	struct process owner, children[MAX_FORKED_CHILDREN];
};

enum family_news {
	FAMILY_WAITED = 1,   /* for storage, where no wrapper could see it */
	FAMILY_ADVANCED = 2, /* it has used more of its mapped files */
};

void family_init(struct family *family, struct recorder *recorder, uint32_t owner, bool inside);

/* Returns what has happened since the last look. A `close` one costs twice as much, and sees an advance. */
unsigned family_look(struct family *family, bool close);

bool family_has_children(const struct family *family);

/* The owner's folder in /proc, with `file` added. Returns `ret`. */
enum { PROCESS_PATH_SIZE = 48 };
const char *family_owner_path(const struct family *family, const char *file, char ret[PROCESS_PATH_SIZE]);

/* As `survey`. These do nothing for a process that is gone. */
void family_survey_owner(struct family *family, struct launch *launch, uint64_t start, uint64_t end);
void family_survey_changed_children(struct family *family, struct launch *launch);
