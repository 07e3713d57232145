#pragma once

#include <stdint.h>

/* The bytes that a launch may prefetch by default: a third of free memory, within any cgroup's limit. */
uint64_t budget_automatic(void);
