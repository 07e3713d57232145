/*
 * A hash table from a context, which is a hash of some recent files, to what followed it.
 *
 * A long trace can hold many more contexts than files. So the table stops growing at a multiple of the number
 * of files, and from then on a new context takes the place of an old one.
 */
#pragma once

#include "predictor/tally.h"

struct context {
	uint64_t key; /* 0 in an empty slot */
	union {
		struct tally tally;
		struct {
			uint32_t value;
			uint32_t outcomes;
		} guess;
	};
};

struct contexts {
	struct context *slots;
	size_t capacity, used;
};

/* Returns NULL for an unknown context. */
const struct context *contexts_find(const struct contexts *contexts, uint64_t key);

/*
 * Finds or adds a context, or returns NULL if memory ran out. If `*ret_added` is set, the slot may still hold
 * the data of the context that it replaces. Earlier pointers into the table become invalid.
 */
struct context *contexts_claim(struct contexts *contexts, const struct predictor *owner, uint64_t key,
                               bool *ret_added);

void contexts_release(struct contexts *contexts, const struct predictor *owner);
