#include "tools/cli/common/notices.h"

#include <string.h>

enum notice notice_find(const char *name)
{
	enum notice notice = 0;

	while (notice < NOTICE_COUNT && strcasecmp(name, notice_name(notice)) != 0)
		notice++;
	return notice;
}

bool notice_hides_accesses(enum notice notice)
{
	switch (notice) {
	case NOTICE_CHANGED_USER:
	case NOTICE_CHANGED_VIEW:
	case NOTICE_SANDBOXED:
	case NOTICE_DETACHED:
	case NOTICE_TOOK_LEASE:
	case NOTICE_LIMITED_MEMORY:
	case NOTICE_MAIN_THREAD_ENDED:
	case NOTICE_TOO_MANY_PATHS:
	case NOTICE_TOO_LONG:
	case NOTICE_NOT_ENTERED:
		return true;
	default:
		return false;
	}
}
