#include "tools/cli/record/privileges.h"

#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

bool exec_gains_privileges(pid_t thread, const char *path)
{
	struct statvfs mount;
	struct stat file;

	/* Root's tracees keep theirs. */
	if (!geteuid() || stat(path, &file) < 0)
		return false;
	bool setuid = file.st_mode & S_ISUID && file.st_uid != geteuid();
	bool setgid = file.st_mode & S_ISGID && file.st_mode & S_IXGRP && file.st_gid != getegid();
	return (setuid || setgid || getxattr(path, "security.capability", NULL, 0) > 0) &&
	       !statvfs(path, &mount) && !(mount.f_flag & ST_NOSUID) &&
	       tracee_status(thread, "NoNewPrivs:") <= 0;
}

bool call_may_hide_process(const struct call *call)
{
	switch (call->number) {
	case SYS_prctl:
		return call->arguments[0] == PR_SET_DUMPABLE;
	case SYS_setuid:
	case SYS_setgid:
	case SYS_setreuid:
	case SYS_setregid:
	case SYS_setresuid:
	case SYS_setresgid:
		return true;
	default:
		return false;
	}
}

enum trust trust_after_call(pid_t thread, const struct call *call)
{
	switch (call->number) {
	case SYS_setuid:
	case SYS_setreuid:
	case SYS_setresuid:
		return tracee_user(thread).uid == geteuid() ? TRUST_FULL : TRUST_OTHER_USER;
	case SYS_prctl:
		return call->arguments[0] == PR_SET_SECCOMP ? TRUST_CONFINED : TRUST_FULL;
	case SYS_seccomp:
		return call->arguments[0] <= SECCOMP_SET_MODE_FILTER ? TRUST_CONFINED : TRUST_FULL;
	case SYS_chroot:
	case SYS_pivot_root:
	case SYS_setns:
	case SYS_landlock_restrict_self:
		return TRUST_CONFINED;
	default:
		return TRUST_FULL;
	}
}
