#include "preload/folders.h"

#include "preload/descriptors.h"
#include "preload/host.h"

static record_id working_folder;
static uint32_t folder_changes;

/* A wrapper's stack has no room for a path. Whoever finds this taken goes without. */
SELDOM_TOUCHED static char scratch[PATH_MAX];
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

record_id find_folder(struct recorder *recorder, int at)
{
	uint32_t changes = LOAD(folder_changes);
	record_id folder = at == AT_FDCWD ? LOAD(working_folder) : descriptor_event(at);

	if (folder)
		return folder;
	folder = ask_kernel_for_folder(recorder, at);
	/* A vfork child has its own folder and descriptors, but our variables are its parent's. */
	if (!folder || !host_owns_memory())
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
