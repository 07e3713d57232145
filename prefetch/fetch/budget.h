/* The bytes of data that a launch may still fetch. Safe from many threads. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct budget {
	uint64_t left;
	uint32_t reservations; /* fetches that hold part of it */
};

/* The default: a third of free memory, within any cgroup's limit. */
uint64_t budget_automatic(void);

/* Works the default out if `left` is AUTOMATIC_BUDGET. `meanwhile` is called first, and may start fetches. */
void budget_resolve(struct budget *budget, void (*meanwhile)(void *), void *argument);

bool budget_is_spent(struct budget *budget);

/* Returns `wanted`, or else whole blocks. Unless that is 0, budget_settle must follow. */
uint64_t budget_reserve(struct budget *budget, uint64_t wanted);
void budget_settle(struct budget *budget, uint64_t refund);
