/* A relative name is recorded as it is, beside the event of its folder. The engine joins them. */
#include "preload/paths.h"

#include "prefetch/record/open_kind.h"
#include "preload/descriptors.h"
#include "preload/guards.h"
#include "preload/host.h"

#include <string.h>

static record_id working_folder;
static uint32_t folder_changes;

/* A wrapper's stack has no room for a path. Whoever finds this taken goes without. */
static char scratch[PATH_MAX];
static bool scratch_taken;

static record_id ask_kernel_for_folder(struct recorder *recorder, int at)
{
	char link[FD_PATH_SIZE];

	if (!LOAD(host_is_active) || EXCHANGE(scratch_taken, true))
		return 0;
	long status = at == AT_FDCWD ? sys(SYS_getcwd, scratch, sizeof scratch)
	                             : sys_read_link(sys_fd_path(at, link), scratch, sizeof scratch);
	record_id folder =
	        status >= 0 && *scratch == '/' ? recorder_note(recorder, EVENT_FOLDER, 0, scratch, NULL) : 0;
	STORE(scratch_taken, false);
	return folder;
}

/* Out of line, so that an absolute path does not pay for its frame. */
__attribute__((noinline)) static record_id find_folder(struct recorder *recorder, int at)
{
	uint32_t changes = LOAD(folder_changes);
	record_id folder = at == AT_FDCWD ? LOAD(working_folder) : descriptor_event(at);

	if (folder)
		return folder;
	folder = ask_kernel_for_folder(recorder, at);
	/* A vfork child has its own folder and descriptors, but our variables are its parent's. */
	if (!folder || !host_is_owner())
		return folder;
	if (at != AT_FDCWD) {
		track_descriptor(at, folder);
		return folder;
	}
	STORE(working_folder, folder);
	if (changes != LOAD(folder_changes))
		STORE(working_folder, 0);
	return folder;
}

void forget_folder(void)
{
	ADD(folder_changes, 1);
	STORE(working_folder, 0);
}

const char *current_folder(struct recorder *recorder)
{
	const struct event *folder = recorder_event(recorder, find_folder(recorder, AT_FDCWD));

	return folder ? folder->name : "";
}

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

	track_descriptor(fd, event);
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
