/* The folder of models: one file for each program, named after its real path. */
#pragma once

#include "prefetch/base/settings.h"
#include "prefetch/base/sys.h"
#include "prefetch/model/model.h"

#define MODEL_SUFFIX ".model"

#define KNOWN_PREFIX ".known-" /* of a mark, which is a symbolic link to a model */

enum {
	STORE_NAME_SIZE = 64,
	MAX_ANNEXES = 8,            /* of a model; each holds as many launches again */
	MAX_COPIES = 16,            /* models of one program and its files, in different places */
	MAX_MARKS = 4096,           /* a program has one for each of its command lines */
	MAX_INDEX_SIZE = 256 << 10, /* one READ on most NFS mounts */
	ALIKE_SHARE = 8, /* two sets of file names are alike if fewer than one in this many differ */
};

enum store_access {
	STORE_LOOKUP, /* only to name files in it, which spares NFS a round trip */
	STORE_READ,
	STORE_WRITE, /* creates the folder if need be, and it must be ours */
};

/*
 * Returns a descriptor for the folder; or -EPERM if it is another ordinary user's or others can write to it,
 * or another negative errno. In frozen mode, one that the user named and cannot write to may be anybody's.
 */
int store_open(const struct settings *settings, enum store_access access);

/* The same for one of FPREFETCH_SHARED, for lookups. It may be anybody's, unless everybody can write to it.
 */
int store_open_shared(const char *path);

/* Calls `visit` with each of those that can be used, until it returns false. */
void store_each_shared(const struct settings *settings, bool (*visit)(void *context, int store),
                       void *context);

/* What store_open would make of a folder that is missing: 0 or a negative errno. Creates nothing. */
int store_check_creation(const struct settings *settings);

void store_name(const char *program, char ret[STORE_NAME_SIZE]);
void store_annex_name(const char *model_name, const struct signature *command, char ret[STORE_NAME_SIZE]);
bool store_is_model_name(const char *name);
bool store_is_mark_name(const char *name);

/* Whether it is the name of a model or an annex. */
bool store_holds_launches(const char *name);

/* Whether both are names of models, whose programs have the same base name. */
bool store_are_namesakes(const char *a, const char *b);

int store_each_name(int store, bool (*visit)(void *context, const char *name), void *context);

/* Reads a whole file. Returns -EBADMSG if it is empty, larger than `most`, or could be another user's work.
 */
int store_read_bytes(int store, const char *name, size_t most, struct allocator *allocator, char **ret,
                     struct stat *ret_status);

/*
 * Reads the file `name` into a fresh model, with that model's allocator. Fails like model_decode, also for a
 * file that another user could have written or that belongs under another name; or with a system error.
 */
int store_read(int store, const char *name, struct model *model, struct stat *ret_status);

/* Whether the result of store_read, and its status, rule out a good model that could not be read. */
bool store_may_replace(int read_error, const struct stat *status);

/*
 * Replaces the file atomically: whatever happens, the old one or the new one is there, whole. Returns -EAGAIN
 * if it is no longer the one that `before` describes, which is zero for none.
 */
int store_write(int store, const char *name, const struct stat *before, const void *bytes, size_t size);

/* A model's modification time says when it was last used, to within a day. */
void store_mark_used(int store, const char *name, const struct stat *status);

/* That time, in microseconds. One in the future counts as 0. */
uint64_t store_last_use(const struct stat *status);

/* A newer release's models are its own to trim. Returns whether the file is gone. */
bool store_remove_unless_newer(int store, const char *name);

/* Makes room for one more draft or mark. */
void store_sweep(int store);
