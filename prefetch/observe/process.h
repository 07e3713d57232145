/* What /proc says of a process. A pid of 0 stands for this one. */
#pragma once

#include "prefetch/base/trust.h"

#include <stdbool.h>
#include <stdint.h>

enum { PROCESS_PATH_SIZE = 48 };

/* Its folder, with `file` added. Returns `ret`. */
const char *process_path(uint32_t pid, const char *file, char ret[PROCESS_PATH_SIZE]);

/* Whether /proc is mounted, and goes by the pids of this process's namespace. */
bool process_is_in_proc(void);

struct process_status {
	bool is_alive;
	uint64_t major_faults, size, resident;
	/* Both are 0 while a program is being loaded, and for a process that we may not look into. */
	uint64_t code;  /* differs between programs */
	uint64_t image; /* changes at exec */
};

struct process_status process_status(uint32_t pid);

/* How many pages of files it has in memory. */
uint64_t process_file_pages(uint32_t pid);

/* Whether a line of its maps holds `text`. */
bool process_maps(uint32_t pid, const char *text);

/* Whether its program was loaded without glibc's loader, so that the library cannot enter it. */
bool process_is_opaque(uint32_t pid);

/* What its rights and its view of the files allow, beside ours. The least if that cannot be told. */
enum trust process_trust(uint32_t pid);
