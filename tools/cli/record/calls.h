/* Turns the system calls of a traced process into the events of its recording. */
#pragma once

#include "tools/cli/record/recording.h"

struct span {
	uint64_t start, end;
};

/* What holds from one exec of a process to the next, for all its threads. */
struct image {
	struct recording *recording; /* NULL if it is not being learned */
	int memory;
	struct account guise;  /* the user to act as when looking into the process */
	enum trust trust;      /* this alone lasts through exec */
	struct span glibc;     /* the addresses of its code */
	record_id folder;      /* the working directory, when it could last be read */
	struct span *mappings; /* large file mappings, whose use must be surveyed before they go */
	size_t mapping_count, mapping_capacity;
};

/* What must run untraced from this call on. */
enum release {
	RELEASE_NONE,
	RELEASE_THREAD, /* the call would not work as it should */
	RELEASE_ALL, /* a FUSE server is starting. The tracer would wait for its files, and it for the tracer
	              */
};

enum release call_enter(struct image *image, pid_t thread, const struct call *call);

void call_exit(struct image *image, pid_t thread, const struct call *call);
