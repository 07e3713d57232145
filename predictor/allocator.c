#include "predictor/allocator.h"

#include <string.h>

enum { FIRST_CAPACITY = 16 }; /* items: most arrays stay this small, and so are allocated once */

bool array_grow(struct allocator *allocator, void *array_address, size_t *capacity, size_t needed,
                size_t item_size)
{
	size_t count = *capacity ? *capacity * 2 : FIRST_CAPACITY, bytes;
	void *array;

	if (count < needed)
		count = needed;
	if (__builtin_mul_overflow(count, item_size, &bytes))
		return false;
	memcpy(&array, array_address, sizeof array);
	array = allocator->resize(allocator, array, *capacity * item_size, bytes);
	if (!array)
		return false;
	memcpy(array_address, &array, sizeof array);
	*capacity = count;
	return true;
}
