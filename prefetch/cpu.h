/*
 * A scheduler may start a thread on its creator's core and leave the two to share it for a tick or more,
 * while another core is idle. These let the new thread move away once. It is not pinned afterwards.
 */
#pragma once

enum { NO_CPU = -1 };

/* The calling thread's core, or NO_CPU where threads had better stay put. */
int cpu_current(void);

/* Moves the calling thread off `cpu`, if it is there and may run elsewhere. */
void cpu_leave(int cpu);
