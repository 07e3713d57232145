/*
 * A host that does one thing that preloaded libraries have been known to break: the scenario named by
 * $SCENARIO. Without one it reads the files of the folder $CROWD, so that the library learns them. With $COLD
 * set, a scenario starts when the library has fetched the first of those, and the rest are on their way.
 *
 * tests/hazards/test_hazards.py runs every scenario that it finds in this folder.
 */
#pragma once

#include "prefetch/base/sys.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { CROWD_SIZE = 300, NOBODY = 65534, SENTINEL = 12345 };

extern int errno_at_main;

struct scenario {
	const char *name;
	void (*run)(void);
	void (*prepare)(void); /* runs before any library's constructor */
};

#define PREPARED_SCENARIO(name, prepare)                                                                     \
	static void name(void);                                                                              \
	static const struct scenario name##_row = { #name, name, prepare };                                  \
	__attribute__((used, section("scenarios"))) static const struct scenario *const name##_entry =       \
	        &name##_row;                                                                                 \
	static void name(void)
#define SCENARIO(name) PREPARED_SCENARIO(name, NULL)

/* Ends the process, with a status that says why, unless the condition holds. */
#define EXPECT(condition) ((condition) ? (void)0 : give_up(1, #condition))
#define NEED(condition) ((condition) ? (void)0 : give_up(77, #condition))
_Noreturn void give_up(int status, const char *condition);

/* Prints a result and errno, for the test to compare with a run without the library. */
#define SHOW(call) (errno = SENTINEL, show(#call, (long)(call)))
void show(const char *call, long result);

/* The library sees nothing of what these do. */
int crowd_open(int number, int flags);
int thread_count(void);
bool prefetch_goes_on(void);
void await_prefetch(int last_fd);

/* Opens, reads and looks up something through the wrappers. */
void touch_files(void);

/* Spends much of its time inside the library, where other calls spend nearly all of it in the kernel. */
void touch_long_name(void);

/* Does nothing, but keeps the linker from dropping first.c. */
void need_first_library(void);

/* Its wait status. */
int reap(pid_t child);

void write_script(const char *path, const char *text);
