/*
 * File access predictors, on integer ids.
 *
 * This folder runs on threads that libc does not know of, inside other people's programs. So it makes no
 * system call, has no mutable global, and of libc uses only the mem* and str* functions that touch neither
 * errno nor the locale: no malloc, qsort, snprintf, strtod or libm.
 */
#pragma once

#include "predictor/allocator.h"
#include "predictor/prediction.h"

struct predictor;

/* `spec` is "name:key=value:...". Returns 0, -EINVAL for a bad spec, or -ENOMEM. */
int predictor_new(const char *spec, double alpha, struct allocator *allocator, struct predictor **ret);
void predictor_free(struct predictor *predictor);

/* Optional: makes room for files up to `highest` at one go. Returns 0 or -ENOMEM. */
int predictor_reserve(struct predictor *predictor, file_id highest);

/* Learns that `file` came next in `stream`, and advances the stream in any case. Returns 0 or -ENOMEM. */
int predictor_observe(struct predictor *predictor, struct stream *stream, file_id file);

/* Advances the stream and learns nothing, as a walk into the future does. */
void stream_advance(struct stream *stream, file_id file);

/* What the predictor's rule offers next, likeliest first, held-back offers included. Returns the count. */
size_t predictor_predict(const struct predictor *predictor, const struct stream *stream,
                         struct prediction ret[MAX_PREDICTIONS]);

/*
 * The same, followed by the other successors that the predictor remembers for this file, each weighed and
 * gated like an offer. No file appears twice. The walk follows these; scores ignore them.
 * A predictor whose rule is not about the very next reference of the whole launch offers that one instead.
 */
size_t predictor_successors(const struct predictor *predictor, const struct stream *stream,
                            struct prediction ret[MAX_PREDICTIONS]);
