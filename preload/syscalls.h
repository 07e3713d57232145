/* For calls through syscall(), what the wrappers do for calls by name. */
#pragma once

#include "preload/guards.h"

bool syscall_starts_task(long number);

bool syscall_looks_up(long number);

void before_syscall(long number, const long *a, struct precaution *ret);
void after_syscall(long number, const long *a, const struct precaution *precaution, long result);
