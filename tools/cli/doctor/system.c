#include "tools/cli/doctor/system.h"

#include "prefetch/base/flush.h"
#include "prefetch/base/sys.h"
#include "prefetch/base/tasks.h"
#include "tools/cli/common/detach.h"
#include "tools/cli/common/locate.h"
#include "tools/cli/doctor/findings.h"

#include <limits.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

/* The library works without either call. */
static void check_kernel(void)
{
	enum { ONLY_IF_CACHED = 0x20 }; /* RESOLVE_CACHED, which older headers lack */
	const uint64_t how[] = { O_PATH | O_CLOEXEC, 0, ONLY_IF_CACHED };
	AUTO_CLOSE int root = (int)sys(SYS_openat2, AT_FDCWD, "/", how, sizeof how);
	long range_error = sys(SYS_close_range, ~0U, ~0U, 0);
	struct utsname system;

	uname(&system);
	diagnose(FINE, "the kernel is Linux %s", system.release);
	if (range_error)
		diagnose(NOTE,
		         "close_range fails (%s), as before Linux 5.9, so threads start a little more slowly",
		         strerror((int)-range_error));
	if (root < 0 && root != -EAGAIN)
		diagnose(NOTE,
		         "openat2 cannot look in the cache alone (%s), as before Linux 5.12, so even a warm "
		         "launch starts a thread",
		         strerror(-root));
}

static void check_threads(void)
{
	const char *obstacle = detach_obstacle();

	if (obstacle)
		diagnose(SETBACK, "'fprefetch run' gets no helper here, because %s", obstacle);
	else
		diagnose(FINE, "'fprefetch run' can start its helper");

	tasks_leave_room_for_host();
	if (flush_may_harm_any())
		diagnose(PROBLEM, "no thread can start: a file on a writable FUSE mount is open, and closing "
		                  "a copy of it could end an upload");
	else if (tasks_are_scarce())
		diagnose(PROBLEM, "no thread can start: too little is left of pids.max or 'ulimit -u'");
}

void examine_system(void)
{
	char library[PATH_MAX];

	check_kernel();
	if (access("/proc/thread-self/fd", X_OK))
		diagnose(PROBLEM, "/proc is not mounted, so files cannot be opened safely");
	else if (access("/proc/self/pagemap", R_OK))
		diagnose(NOTE,
		         "/proc/self/pagemap cannot be read, so the parts of mapped files are not learned");
	else
		diagnose(FINE, "/proc shows which parts of mapped files are used");
	check_threads();
	if (locate_library(library))
		diagnose(FINE, "the library is %s", library);
	else
		diagnose(PROBLEM, LIBRARY_NAME " is not where this command was installed");
}
