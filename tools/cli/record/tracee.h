/* Reads a traced thread: its registers, its memory and what /proc says of it. Nothing here changes it. */
#pragma once

#include "prefetch/base/sys.h"

#include <limits.h>
#include <sys/types.h>
#include <sys/user.h>

struct call {
	long number;
	uint64_t arguments[6];
	uint64_t caller; /* the address of the instruction */
	long result;
};

enum call_stop {
	CALL_ENTRY,
	CALL_EXIT,
	CALL_FOREIGN /* of a 32-bit program */,
	CALL_UNKNOWN /* it was killed */
};

/* Fails with EINVAL for a 32-bit program, whose registers are fewer. */
bool tracee_read_registers(pid_t thread, struct user_regs_struct *ret);

/* At a system call's entry this fills in `call`; at its exit, only the result. */
enum call_stop tracee_read_call(pid_t thread, struct call *call);

struct account {
	uid_t uid;
	gid_t gid;
};

/* Its effective ids. */
struct account tracee_user(pid_t thread);

/*
 * Root without CAP_SYS_PTRACE, as in a container, can look into another user's process only as that user.
 * This takes on a user's rights to files, until it is called with NULL.
 */
void tracee_act_as(const struct account *user);

/*
 * Returns a descriptor for the process's memory, which goes on working if the process turns non-dumpable.
 * `ret_guise` is the user to act as for any other look at it, and root if none is needed.
 */
int tracee_open_memory(pid_t pid, struct account *ret_guise);
bool tracee_read(int memory, uint64_t address, void *ret, size_t size);
bool tracee_read_path(int memory, uint64_t address, char ret[PATH_MAX]);

struct proc_path {
	char text[64];
};

/* "/proc/THREAD/NAME", by value so that it can be an argument. */
struct proc_path tracee_path(pid_t thread, const char *name);

/* The link in /proc for a descriptor, or with AT_FDCWD for the working directory. */
struct proc_path tracee_link(pid_t thread, int fd);

/* Like statx on the file behind a descriptor, without a round trip to its server. */
int tracee_stat(pid_t thread, int fd, struct stat *ret);

/* The number after `label` on the first line of a file that starts so, or -1. */
long read_number(const char *path, const char *label);

/* These return -1 if the thread cannot be looked into. */
long tracee_status(pid_t thread, const char *label);
long tracee_file_offset(pid_t thread, int fd);

/* Reads the start of /proc/PID/NAME, and returns how many bytes it got. */
size_t tracee_read_file(pid_t pid, const char *name, void *ret, size_t size);

bool tracee_is_stopped(pid_t pid);
bool tracee_has_waited_for_storage(pid_t pid);
