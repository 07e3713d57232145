/*
 * A model is the evidence about one program: its latest launches, as sequences of first touches over one
 * table of paths. docs/reference/model.md gives the format.
 */
#pragma once

#include "prefetch/base/bounds.h"
#include "prefetch/model/path_table.h"
#include "prefetch/model/ranges.h"
#include "prefetch/model/signature.h"

enum { MODEL_VERSION = 1, PROGRAM_FILE = 1 /* the first path, and the first step of each launch */ };

/* In rising order of work: a path that is touched in two ways keeps the higher. */
enum op { OP_LOOKUP, OP_LIST, OP_OPEN, OP_LOAD };

struct step {
	file_id file;
	file_id child;                         /* if the path was executed, the program that it leads to */
	const struct signature *child_command; /* and with what arguments */
	uint64_t size;                         /* for OP_OPEN and OP_LOAD */
	struct ranges ranges;                  /* for a large file; none if they are unknown */
	uint8_t op;
	bool unseen;         /* no wrapper saw it: the loader or libc touched it */
	bool opened_at_once; /* with no lookup before. Not stored for a file with ranges */
	bool traced;         /* so far only `fprefetch record` has been able to see it */
	uint8_t trust;       /* its launch's */
};

struct stored_launch {
	uint64_t id;     /* saving a launch again replaces it */
	uint64_t time;   /* seconds since 1970 */
	uint64_t digest; /* of the paths that wrappers saw, in any order */
	bool cold;       /* its mapped ranges are exact, where a warm cache inflates them */
	const struct signature *command;
	const uint8_t *steps, *steps_end;
	uint32_t notices; /* as from notices_bits */
};

struct model {
	struct path_table paths;
	struct stored_launch launches[MAX_MODEL_LAUNCHES]; /* oldest first */
	size_t launch_count;
};

struct __attribute__((packed)) model_header {
	char magic[8];
	uint32_t version, size;
	uint64_t checksum;
};

void model_init(struct model *model, struct allocator *allocator);

/* Returns 0, -EPROTONOSUPPORT if a newer release wrote it, or -EBADMSG. */
int model_check_header(const void *bytes, size_t size);

/*
 * Checks untrusted bytes throughout, and fills a fresh model, which goes on pointing into them. Fails like
 * model_check_header, or with -ENOMEM, and then leaves the model empty.
 */
int model_decode(struct model *model, const void *bytes, size_t size);

/* Reads the step at `*cursor`, which starts as `launch->steps`. Returns false after the last. */
bool model_next_step(const struct stored_launch *launch, const uint8_t **cursor, struct step *ret);

/* By file, a bit for each launch that has it. Uses the model's allocator, and returns NULL without memory. */
uint32_t *model_holders(const struct model *model);

struct model_writer {
	struct path_table paths;
	struct byte_buffer {
		uint8_t *bytes;
		size_t size, capacity;
	} launches, output;
	size_t steps_start;
	bool failed;
};

void model_writer_init(struct model_writer *writer, struct allocator *allocator, const char *program);
void model_write_launch(struct model_writer *writer, const struct stored_launch *launch);

/* Adds a step to the latest launch. Its ids are those of `paths`. */
void model_write_step(struct model_writer *writer, const struct path_table *paths, const struct step *step);

void model_copy_launch(struct model_writer *writer, const struct model *model,
                       const struct stored_launch *launch);

/*
 * Leaves the file's bytes in `writer->output`. Returns 0, -ENOMEM, -EFBIG past a limit, or -EBADMSG if the
 * steps break the format's rules.
 */
int model_writer_finish(struct model_writer *writer);
