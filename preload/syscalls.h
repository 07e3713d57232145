/* For calls through syscall(), what the wrappers do for calls by name. */
#pragma once

void before_syscall(long number, const long *arguments);
void after_syscall(long number, const long *arguments, long result);
