/* What a process that has just executed a program was given, as the kernel left it. */
#pragma once

#include "prefetch/model/signature.h"
#include "tools/cli/record/tracee.h"

/* Paths are empty where there is none. */
struct execution {
	char executed[PATH_MAX];    /* the path given to exec, made absolute */
	char program[PATH_MAX];     /* its real path; none if it is only in memory, or under another root */
	char interpreter[PATH_MAX]; /* of a script */
	char loader[PATH_MAX];
	char folder[PATH_MAX];
	struct signature command;
};

/* Returns false if the process cannot be looked into. */
bool execution_read(pid_t pid, int memory, struct execution *ret);
