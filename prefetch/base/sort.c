#include "prefetch/base/sort.h"

#include <stdint.h>
#include <string.h>

static void swap(char *a, char *b, size_t size)
{
	char held[64];

	memcpy(held, a, size);
	memcpy(a, b, size);
	memcpy(b, held, size);
}

static void sift_down(char *items, size_t root, size_t count, size_t size,
                      int (*compare)(const void *, const void *))
{
	for (size_t child; (child = 2 * root + 1) < count; root = child) {
		if (child + 1 < count && compare(items + child * size, items + (child + 1) * size) < 0)
			child++;
		if (compare(items + root * size, items + child * size) >= 0)
			return;
		swap(items + root * size, items + child * size, size);
	}
}

void sort(void *items, size_t count, size_t size, int (*compare)(const void *, const void *))
{
	char *bytes = items;
	size_t in_order = 1;

	while (in_order < count && compare(bytes + (in_order - 1) * size, bytes + in_order * size) <= 0)
		in_order++;
	if (in_order >= count)
		return;
	for (size_t root = count / 2; root--;)
		sift_down(bytes, root, count, size, compare);
	while (--count) {
		swap(bytes, bytes + count * size, size);
		sift_down(bytes, 0, count, size, compare);
	}
}

int compare_keys(const void *a, const void *b)
{
	const uint64_t *left = a, *right = b;

	return (*left > *right) - (*left < *right);
}
