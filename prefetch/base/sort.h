#pragma once

#include <stddef.h>

/* qsort, which may call malloc, as a heapsort that does not. `size` is at most 64. */
void sort(void *items, size_t count, size_t size, int (*compare)(const void *, const void *));

/* For items that start with a uint64_t key. */
int compare_keys(const void *a, const void *b);
