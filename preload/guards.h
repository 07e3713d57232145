/* Decides when the library must keep out of a host, or get out. The wrappers call these before the real call.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

enum id_kind { USER_IDS, GROUP_IDS };

bool guard_refuses_host(int argc, char **argv, char **environment);

void guard_ids(enum id_kind kind, id_t a, id_t b, id_t c);
void guard_prctl(int option, const long *arguments);
void guard_seccomp(long operation, const void *program);
void guard_ptrace(int request);

/* After a stat that succeeded. Returns true if the host was counting its threads, and should look again. */
bool guard_thread_count(const char *path);

/* Whether the kernel can read the byte at `address`. `*known_page` saves asking twice; start it at 0. */
bool is_readable(const void *address, uintptr_t *known_page);
