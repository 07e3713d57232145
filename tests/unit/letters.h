/* Drives predictors with strings in which each letter is a file, and a space starts a new stream. */
#pragma once

#include "predictor/numbers.h"
#include "predictor/predictor.h"
#include "tools/cli/common/command.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

static inline struct predictor *make_predictor(const char *spec, double alpha)
{
	struct predictor *predictor = NULL;

	assert_int_equal(predictor_new(spec, alpha, &heap, &predictor), 0);
	return predictor;
}

/* Returns the last stream. */
static inline struct stream observe_letters(struct predictor *predictor, const char *letters)
{
	struct stream stream = { 0 };

	for (; *letters; letters++)
		if (*letters == ' ')
			stream = (struct stream){ 0 };
		else
			assert_int_equal(predictor_observe(predictor, &stream, (file_id)*letters), 0);
	return stream;
}

/* The likeliest offer after `letters`, or zeros. */
static inline struct prediction offer_after(const char *spec, double alpha, const char *letters)
{
	struct predictor *predictor = make_predictor(spec, alpha);
	struct stream stream = observe_letters(predictor, letters);
	struct prediction offers[MAX_PREDICTIONS];
	size_t count = predictor_predict(predictor, &stream, offers);

	predictor_free(predictor);
	return count ? offers[0] : (struct prediction){ .heuristic = "" };
}

static inline uint32_t random_below(uint64_t *seed, uint32_t limit)
{
	*seed = hash_step(*seed, 0);
	return (uint32_t)(*seed % limit);
}
