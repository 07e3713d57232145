/* The system calls by which a traced process gains or gives up rights. */
#pragma once

#include "prefetch/base/trust.h"
#include "tools/cli/record/tracee.h"

/* Whether executing `path` would give the thread privileges that it does not get while it is traced. */
bool exec_gains_privileges(pid_t thread, const char *path);

/* Whether /proc may refuse to show the process's mappings after this call. */
bool call_may_hide_process(const struct call *call);

/* How far the process can be trusted once this call has succeeded. */
enum trust trust_after_call(pid_t thread, const struct call *call);
