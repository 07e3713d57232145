/* The folder of models: one file for each program, named after its real path. */
#pragma once

#include "prefetch/base/settings.h"
#include "prefetch/base/sys.h"
#include "prefetch/model/model.h"

#define MODEL_SUFFIX ".model"

enum { STORE_NAME_SIZE = 64 };

enum store_access { STORE_READ, STORE_WRITE /* creates the folder if need be, and it must be ours */ };

/*
 * Returns a descriptor for the folder; or -EPERM if it is another ordinary user's or others can write to it,
 * or another negative errno.
 */
int store_open(const struct settings *settings, enum store_access access);

/* What store_open would make of a folder that is missing: 0 or a negative errno. Creates nothing. */
int store_check_creation(const struct settings *settings);

void store_name(const char *program, char ret[STORE_NAME_SIZE]);
bool store_is_model_name(const char *name);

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

/* Drops the least recently used models past the limits, and marks that lead nowhere. */
void store_trim(int store, struct allocator *allocator);

/*
 * A program that touches no file of its own, such as `true`, ends too soon to pay for a thread. It has a
 * mark: a symbolic link to its model, named after the path that is executed. Looking for one never blocks.
 */
bool store_has_idle_mark(const struct settings *settings, const char *executed);
void store_set_idle_mark(int store, const char *executed, const char *model_name, bool idle);
