/* A relative name is recorded as it is, beside the event of its folder. The engine joins them. */
#include "preload/paths.h"

#include "prefetch/record/open_kind.h"
#include "preload/descriptors.h"
#include "preload/folders.h"
#include "preload/guards.h"
#include "preload/host.h"

#include <string.h>

inline record_id note_path(enum event_kind kind, int at, const char *path, const struct signature *command)
{
	struct recorder *recorder = path && *path ? host_recorder() : NULL;
	record_id base = 0;

	if (!recorder || (*path != '/' && !(base = find_folder(recorder, at))))
		return 0;
	record_id event = recorder_note(recorder, kind, base, path, command);
	host_recorded(recorder, event);
	return event;
}

/* Any other error may mean that the kernel never read the path. */
static inline record_id note_outcome(enum event_kind kind, int at, const char *path, bool found)
{
	if (found)
		return note_path(kind, at, path, NULL);
	if (errno == ENOENT || errno == ENOTDIR)
		note_path(EVENT_MISSING, at, path, NULL);
	return 0;
}

void note_open(int at, const char *path, int flags, int fd)
{
	enum event_kind kind = kind_of_open(flags);
	record_id event = note_outcome(kind, at, path, fd >= 0);

	/* A walk that climbs back by ".." would spell its whole history in each name. The kernel has the
	 * short one. */
	track_descriptor(fd, event && path[0] == '.' && path[1] == '.' && !path[2] ? 0 : event);
	if (fd >= 0)
		guard_opened(path, (flags & O_ACCMODE) != O_RDONLY);
}

void note_fopen(const char *path, const char *mode, const FILE *stream)
{
	int flags = O_RDONLY;

	if (stream && *mode != 'r')
		flags = *mode == 'a' && strchr(mode, '+') ? O_RDWR : O_WRONLY;
	note_open(AT_FDCWD, path, flags, stream ? stream->_fileno : -1);
}

void note_lookup(int at, const char *path, bool found)
{
	note_outcome(EVENT_LOOKUP, at, path, found);
}

/* EINVAL says that the path is there but no link, unless it is about the size. */
void note_readlink(int at, const char *path, size_t size, ssize_t result)
{
	note_lookup(at, path, result >= 0 || (errno == EINVAL && (int)size > 0));
}

void note_listing(int at, const char *path, bool found, int fd)
{
	track_descriptor(fd, note_outcome(EVENT_LIST, at, path, found));
	if (found)
		guard_opened(path, false);
}

void note_named(int at, const char *path, bool done)
{
	if (done)
		note_path(EVENT_WRITE, at, path, NULL);
}

void note_chdir(const char *path, bool found)
{
	if (found)
		note_path(EVENT_LOOKUP, AT_FDCWD, *path == '/' ? path : ".", NULL);
}
