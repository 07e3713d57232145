/* Records the paths that the host touches. Each function is called after the real one, and may read errno. */
#pragma once

#include "prefetch/record/recorder.h"

#include <stdio.h>
#include <sys/types.h>

void note_open(int at, const char *path, int flags, int fd);
void note_fopen(const char *path, const char *mode, const FILE *stream);
void note_lookup(int at, const char *path, bool found);
void note_readlink(int at, const char *path, size_t size, ssize_t result);

/* `fd`, unless negative, now stands for the folder. */
void note_listing(int at, const char *path, bool found, int fd);

/* A file was renamed or linked to `path`. */
void note_named(int at, const char *path, bool done);

void note_chdir(const char *path, bool found);

/* Records a path that is known to be readable. Returns its event, or 0. */
record_id note_path(enum event_kind kind, int at, const char *path, const struct signature *command);
