/* Adds a launch to a program's stored model, and decides which of the earlier ones stay. */
#pragma once

#include "prefetch/base/notice.h"
#include "prefetch/model/store.h"

/* The notices that follow from what a program does. Others come and go with the machine's state. */
enum {
	LASTING_NOTICES = 1 << NOTICE_CHANGED_USER | 1 << NOTICE_CHANGED_VIEW | 1 << NOTICE_SANDBOXED |
	                  1 << NOTICE_DETACHED | 1 << NOTICE_TOOK_LEASE | 1 << NOTICE_LIMITED_MEMORY |
	                  1 << NOTICE_MAIN_THREAD_ENDED | 1 << NOTICE_TOO_MANY_PATHS | 1 << NOTICE_TOO_LONG |
	                  1 << NOTICE_CONFINED | 1 << NOTICE_OTHER_USER,
};

struct addition {
	const struct settings *settings;
	const struct model *fresh; /* holds the launch, and no other */
	const struct model *known; /* what was stored when it began */
	bool cold;                 /* it had to wait for storage */
	bool supersedes;           /* it replaces the launches of its command in `known` */
	uint32_t *heartbeat;       /* moves while there is progress */
};

/* Merges with whatever is stored by now, replacing the launch's own earlier saves. Returns 0 or -errno. */
int history_add(const struct addition *addition);
