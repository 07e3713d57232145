/* The process that traces the command: when it records, and when and how it ends. */
#pragma once

#include "prefetch/base/settings.h"

#include <sys/types.h>

/* From the launcher to the tracer. */
struct message {
	enum { LAUNCHER_SIGNALLED, LAUNCHER_STOPS, LAUNCHER_CONTINUES, COMMAND_ENDED } kind;
	int signal;
	pid_t sender; /* 0 for the kernel */
};

/* The bits of the tracer's exit status. */
enum verdict {
	VERDICT_FAILED = 1,  /* it has said why. Also what die() gives */
	VERDICT_TIME_UP = 2, /* it told the command to end, so the command's status says nothing */
};

/*
 * Seizes the command, which waits at `gate`, and returns the verdict when all is over. Messages come through
 * `channel`. Every signal must be blocked.
 */
int trace(pid_t command, int gate, int channel, const struct settings *settings, unsigned seconds);

/* Says why ptrace failed with `error`, and what to do about it. */
void explain_refusal(int error);
