/*
 * A bounded set of keys in order of use, each with a seat numbered from 1 to `limit`. Start from
 * `struct roster roster = { limit }`. Seats are handed out lowest first, so arrays by seat can grow on
 * demand.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct roster {
	uint32_t limit, count;
	uint32_t highest_seat, first_vacant;
	struct seat *seats; /* a ring through seat 0, which holds no key */
	uint32_t *buckets;  /* each the first of a chain of seats whose keys hash alike */
	size_t capacity, bucket_count;
};

static inline uint64_t pair_key(uint32_t first, uint32_t second)
{
	return (uint64_t)first << 32 | second;
}

/* Returns the seat of `key` and makes it the newest, or returns 0. */
uint32_t roster_touch(struct roster *roster, uint64_t key);
/* The same without changing the order. */
uint32_t roster_find(const struct roster *roster, uint64_t key);
/* Seats a missing key as the newest. In a full roster it takes the seat of the oldest. */
uint32_t roster_add(struct roster *roster, uint64_t key);
void roster_remove(struct roster *roster, uint32_t seat);

/* These return 0 if the roster is empty. */
uint32_t roster_oldest(const struct roster *roster);
uint32_t roster_newest(const struct roster *roster);

uint64_t roster_key(const struct roster *roster, uint32_t seat);
void roster_free(struct roster *roster);
