/*
 * A seccomp filter or a debugger outlives exec, and the next program must know of it before its first system
 * call, without a change to its environment. Linux has ignored RLIMIT_LOCKS since 2.4 but still hands it
 * down, and the loader itself reads limits, so a filter that lets a program start lets it read this one.
 */
#pragma once

#include <stdbool.h>
#include <sys/resource.h>

/* If so, no other system call is known to be safe. */
bool keep_out_is_marked(void);

/* Marks this process and its descendants. Returns the limit as it was. */
struct rlimit keep_out_mark(void);
void keep_out_unmark(const struct rlimit *before);

/* Call when the host has set that limit itself. */
void keep_out_mark_again(void);

/* For a filter that may punish even a look at the mark. Returns whether that changed anything. */
bool keep_out_set_blind(bool blind);
