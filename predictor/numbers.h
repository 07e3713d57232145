/* Arithmetic that would otherwise need libm or a random number generator with global state. */
#pragma once

#include <stdint.h>

/* e to the x, within a part in 10^9 for x between -32 and 32. */
static inline double exponential(double x)
{
	enum { HALVINGS = 10 }; /* they bring 32 down to 1/32, where six terms of the series are enough */
	double small = x / (1 << HALVINGS);
	double result =
	        1 +
	        small * (1 + small * (1. / 2 + small * (1. / 6 + small * (1. / 24 + small * (1. / 120)))));

	for (int i = 0; i < HALVINGS; i++)
		result *= result;
	return result;
}

/* 2^64 over the golden ratio. It is odd, and multiplying by it spreads neighbours evenly over the high bits.
 */
#define HASH_MULTIPLIER UINT64_C(0x9e3779b97f4a7c15)

/* Folds `value` into a hash, all of whose bits are usable. */
static inline uint64_t hash_step(uint64_t hash, uint64_t value)
{
	hash = (hash + value + 1) * HASH_MULTIPLIER;
	hash = (hash ^ hash >> 32) * HASH_MULTIPLIER;
	return hash ^ hash >> 29;
}
