/* Keeps the store within its limits, and its side files in step with its models. */
#pragma once

#include "prefetch/model/index.h"

/*
 * Drops the least recently used models past the limits, and the marks, annexes and index entries of models
 * that are gone. Indexes a few models that an older release stored. The caller writes the index.
 */
void trim_store(int store, struct index *index, const char *exclude);

/* Drops the least recently used of the models that are `name`'s program over again, in other places. */
void trim_copies(int store, const struct index *index, const char *name);
