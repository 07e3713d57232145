#include "preload/implied.h"

#include "prefetch/base/text.h"
#include "preload/host.h"
#include "preload/paths.h"

#include <unistd.h>

static const char files[][2][20] = {
	[IMPLIES_TIME_ZONE] = { "/etc/localtime" },
	[IMPLIES_USERS] = { "/etc/nsswitch.conf", "/etc/passwd" },
	[IMPLIES_GROUPS] = { "/etc/nsswitch.conf", "/etc/group" },
};

void note_implied(enum implied what)
{
	static bool noted[sizeof files / sizeof *files];

	if (LOAD(noted[what]) || !LOAD(host_is_active) || EXCHANGE(noted[what], true))
		return;
	if (what == IMPLIES_TIME_ZONE && text_variable(environ, "TZ"))
		return;
	note_path(EVENT_OPEN, AT_FDCWD, files[what][0], NULL);
	note_path(EVENT_OPEN, AT_FDCWD, files[what][1], NULL);
}
