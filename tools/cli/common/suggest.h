/* Finds the name that a typo was meant to be. Start from `struct suggestion nearest = { typed }`. */
#pragma once

#include <stddef.h>

struct suggestion {
	const char *typed;
	const char *name; /* the nearest candidate so far, or NULL if none was near */
	size_t distance;
};

/* `candidate` must outlive the suggestion. */
void suggestion_consider(struct suggestion *suggestion, const char *candidate);
