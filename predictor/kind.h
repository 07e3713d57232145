/* What one kind of predictor implements, and the state that all kinds share. */
#pragma once

#include "predictor/allocator.h"
#include "predictor/prediction.h"

enum {
	MAX_PARAMETERS = 8, /* the composite has the most */
	MAX_DEAD_ZONE = 5,  /* references: as far ahead as Ravichandran's paper goes */
	MAX_WINDOW = 10,    /* references: it bounds the predictions that simulate holds open */
};

struct predictor;

struct parameter {
	const char *name;             /* NULL ends a list */
	double standard, least, most; /* the default, and the range */
	const char *help;
	bool fractional;
};

struct predictor_kind {
	const char *name;
	const char *summary;
	const struct parameter *parameters;
	/* Optional: says why settings that are each in range cannot work together, or returns NULL. */
	const char *(*find_conflict)(const double *settings);
	bool weighs_alpha; /* alpha changes what it predicts, not only how that is scored */
	bool spans_scopes; /* tells scopes apart itself, by stream.scope, so a file has one id in all */

	/* The size of a struct that starts with a struct predictor, or 0 if that is all the kind needs. */
	size_t size;
	/* The bytes kept for each file, zero at first; see predictor_record(). */
	size_t record_size;
	/* Optional: sets up the zeroed predictor from its settings. It may add to predictor->record_size. */
	void (*prepare)(struct predictor *predictor);
	/* `file` follows stream->recent[0], which is a file. Both have records. Returns 0 or -ENOMEM. */
	int (*learn)(struct predictor *predictor, const struct stream *stream, file_id file);
	/* stream->recent[0] has a record, and `ret` has room for MAX_PREDICTIONS. */
	size_t (*predict)(const struct predictor *predictor, const struct stream *stream,
	                  struct prediction *ret);
	/* Optional: appends the other remembered successors to `count` offers. Returns the new count. */
	size_t (*add_successors)(const struct predictor *predictor, const struct stream *stream,
	                         struct prediction *offers, size_t count);
	/* Optional: frees what learn() allocated. */
	void (*release)(struct predictor *predictor);
};

struct predictor {
	const struct predictor_kind *kind;
	struct allocator *allocator;
	double settings[MAX_PARAMETERS]; /* in the order of kind->parameters */
	float threshold;                 /* alpha / (1 + alpha): the weight at which a prediction pays */
	unsigned dead_zone, window; /* an offer is for the `window` references after the next `dead_zone` */
	char *records;
	size_t record_size, record_capacity;
	file_id highest_file;
};

static inline void *predictor_record(const struct predictor *predictor, file_id file)
{
	return predictor->records + file * predictor->record_size;
}

static inline unsigned predictor_setting(const struct predictor *predictor, int index)
{
	return (unsigned)predictor->settings[index];
}

/* A prediction from a kind that has neither heuristics nor a gate. */
static inline struct prediction plain_offer(const struct predictor *predictor, file_id file, float weight,
                                            bool accepted)
{
	return (struct prediction){ file, weight, 1, accepted, predictor->kind->name };
}

/* The predict() of a kind whose record starts with the file to offer, or NO_FILE. */
static inline size_t predict_stored_file(const struct predictor *predictor, const struct stream *stream,
                                         struct prediction *ret)
{
	const file_id *file = predictor_record(predictor, stream->recent[0]);

	if (*file == NO_FILE)
		return 0;
	*ret = plain_offer(predictor, *file, 1, true);
	return 1;
}

static inline bool is_offered(const struct prediction *offers, size_t count, file_id file)
{
	for (size_t i = 0; i < count; i++)
		if (offers[i].file == file)
			return true;
	return false;
}

/* Adds `offer` unless its file is there already or the list is full. Returns the new count. */
static inline size_t append_offer(struct prediction *offers, size_t count, struct prediction offer)
{
	if (count < MAX_PREDICTIONS && !is_offered(offers, count, offer.file))
		offers[count++] = offer;
	return count;
}
