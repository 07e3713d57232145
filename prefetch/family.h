/* The processes that record into one launch, as /proc shows them: the owner, and its forked children. */
#pragma once

#include "prefetch/observe/process.h"
#include "prefetch/observe/survey.h"

struct member {
	uint32_t pid;                 /* 0 once it is gone */
	struct process_status status; /* at the last look */
	uint64_t file_pages;
	bool changed; /* since its last survey */
	bool is_held; /* by `files` */
	struct survey_files files;
};

/* Start it zeroed, with family_init. */
struct family {
	struct recorder *recorder;
	bool inside;
	bool opaque; /* the owner runs a program that the library cannot enter */
	bool was_surveyed;
	uint64_t examined_code;
	char mapping[64]; /* how /proc/PID/maps lists the recorder */
	struct member owner, children[MAX_FORKED_CHILDREN];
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
const char *family_owner_path(const struct family *family, const char *file, char ret[PROCESS_PATH_SIZE]);

/* As `survey`. These do nothing for a process that is gone. */
void family_survey_owner(struct family *family, struct launch *launch, uint64_t start, uint64_t end);
void family_survey_changed_children(struct family *family, struct launch *launch);

/* Opens now what later surveys of a member need. For the helper, whose engines share their descriptors. */
void family_hold(struct family *family, uint32_t pid);

void family_drop_owner(struct family *family);
void family_release(struct family *family);
