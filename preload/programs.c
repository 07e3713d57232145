#include "preload/programs.h"

#include "prefetch/base/path.h"
#include "preload/folders.h"
#include "preload/host.h"
#include "preload/paths.h"
#include "preload/readable.h"

#include <string.h>
#include <unistd.h>

/* A wrapper's stack has no room for a path. Whoever finds this taken goes without. */
SELDOM_TOUCHED static char found[PATH_MAX];
static bool found_taken;

/* The kernel has not seen these yet, and must be the one to say EFAULT. */
static bool arguments_are_readable(char *const *argv)
{
	uintptr_t list_page = 0, text_page = 0;

	for (size_t i = 0; argv && i <= SIGNATURE_ARGUMENTS; i++) {
		if (!is_readable(&argv[i], sizeof *argv, &list_page))
			return false;
		if (!argv[i])
			break;
		if (!string_is_readable(argv[i], &text_page))
			return false;
	}
	return true;
}

static void note_missing(const char *path)
{
	note_path(EVENT_MISSING, AT_FDCWD, path, NULL);
}

static record_id note_found(struct recorder *recorder, int at, const char *path, char *const *argv)
{
	struct signature command;

	signature_make(path, argv && argv[0] ? argv + 1 : NULL, current_folder(recorder), &command);
	return note_path(EVENT_EXEC, at, *path ? path : ".", &command);
}

/* Returns whether there is such a program. `pid` is the process that runs it, or 0 if that is not known. */
static bool note_program(int at, const char *path, char *const *argv, bool search, uint32_t pid)
{
	struct recorder *recorder = LOAD(host_is_active) ? host_recorder() : NULL;
	record_id event = 0;
	long error;

	if (!recorder || !string_is_readable(path, &(uintptr_t){ 0 }) || !arguments_are_readable(argv))
		return false;
	if (!search || strchr(path, '/')) {
		error = *path || at == AT_FDCWD ? sys(SYS_faccessat, at, path, X_OK) : 0;
		if (!error)
			event = note_found(recorder, at, path, argv);
		else if (error == -ENOENT)
			note_path(EVENT_MISSING, at, path, NULL);
	} else if (EXCHANGE(found_taken, true)) {
		return true;
	} else {
		error = path_search(path, text_variable(environ, "PATH"), found, sizeof found, note_missing);
		if (!error)
			event = note_found(recorder, AT_FDCWD, found, argv);
		STORE(found_taken, false);
	}
	/* The helper may look before the place is filled, and then misses one program. */
	if (event && pid)
		STORE(recorder->starts[(ADD(recorder->start_count, 1) - 1) % MAX_STARTS],
		      (uint64_t)pid << 32 | event);
	return !error;
}

void note_spawn(const pid_t *pid, const char *path, char *const *argv, bool search)
{
	note_program(AT_FDCWD, path, argv, search, pid ? *pid : 0);
}

void note_exec(int at, const char *path, char *const *argv, bool search)
{
	if (LOAD(host_is_active) && note_program(at, path, argv, search, sys(SYS_getpid)))
		host_end(ENDED_BY_EXEC);
}

void note_shell(const char *command)
{
	const char *argv[] = { "sh", "-c", command, NULL };

	if (command)
		note_program(AT_FDCWD, "/bin/sh", (char *const *)argv, false, 0);
}
