#include "preload/readable.h"

#include "prefetch/base/sys.h"

#include <string.h>

enum { SMALLEST_PAGE = 4096 };

static size_t rest_of_page(const char *address)
{
	return SMALLEST_PAGE - (uintptr_t)address % SMALLEST_PAGE;
}

/* The kernel copies the set in before it rejects the nonsense about what to do with it. */
static bool page_is_readable(const char *address, uintptr_t *known_page)
{
	uintptr_t page = (uintptr_t)address & ~(uintptr_t)(SMALLEST_PAGE - 1);

	if (!page ||
	    (page != *known_page && sys(SYS_rt_sigprocmask, -1, page, NULL, sizeof(uint64_t)) != -EINVAL))
		return false;
	*known_page = page;
	return true;
}

bool is_readable(const void *address, size_t size, uintptr_t *known_page)
{
	for (const char *at = address; page_is_readable(at, known_page); at += rest_of_page(at))
		if ((size_t)(at - (const char *)address) + rest_of_page(at) >= size)
			return true;
	return false;
}

bool string_is_readable(const char *string, uintptr_t *known_page)
{
	for (; page_is_readable(string, known_page); string += rest_of_page(string))
		if (memchr(string, '\0', rest_of_page(string)))
			return true;
	return false;
}
