/* What a recording learned and what it missed. It is told at the end, apart from the command's own output. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct learned {
	uint64_t paths, bytes;
};

/* `error` is from learn_save. */
void outcome_note_save(const char *program, struct learned learned, int error);

enum gap {
	GAP_EXCLUDED,
	GAP_PRIVILEGED,
	GAP_CLOSED,
	GAP_DISTRUSTED,
	GAP_32_BIT,
	GAP_USES_PTRACE,
	GAP_IO_URING,
	GAP_SERVES_FUSE,
	GAP_TOO_MANY_PATHS
};

void outcome_note_gap(enum gap gap, const char *program);

/* Prints it all. Returns false if a model could not be saved, or there was none to save. */
bool outcome_report(void);
