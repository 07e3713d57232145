#include "tools/cli/record/tracee.h"

#include "prefetch/base/text.h"

#include <elf.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/fsuid.h>
#include <sys/ptrace.h>
#include <sys/sysmacros.h>
#include <sys/uio.h>
#include <unistd.h>

enum { SHORT_PATH = 256 }; /* bytes; most paths fit, and so take one small read */

bool tracee_read_registers(pid_t thread, struct user_regs_struct *ret)
{
	struct iovec place = { ret, sizeof *ret };

	if (ptrace(PTRACE_GETREGSET, thread, NT_PRSTATUS, &place) < 0)
		return false;
	errno = EINVAL;
	return place.iov_len == sizeof *ret;
}

/* PTRACE_GET_SYSCALL_INFO would do this, but only from Linux 5.3 on. */
enum call_stop tracee_read_call(pid_t thread, struct call *call)
{
	struct user_regs_struct r = { 0 };

	if (!tracee_read_registers(thread, &r))
		return errno == EINVAL ? CALL_FOREIGN : CALL_UNKNOWN;
#ifdef __x86_64__
	/* The exit of a call that really gave ENOSYS passes for an entry, which the next entry replaces. */
	struct call now = {
		(long)r.orig_rax, { r.rdi, r.rsi, r.rdx, r.r10, r.r8, r.r9 }, r.rip, (long)r.rax
	};
	bool entering = now.result == -ENOSYS;
#else
	/* For the length of the stop, the kernel puts its direction in x7. */
	struct call now = { (int)r.regs[8],
		            { r.regs[0], r.regs[1], r.regs[2], r.regs[3], r.regs[4], r.regs[5] },
		            r.pc,
		            (long)r.regs[0] };
	bool entering = !r.regs[7];
#endif
	if (entering)
		*call = now;
	call->result = now.result;
	return entering ? CALL_ENTRY : CALL_EXIT;
}

struct proc_path tracee_path(pid_t thread, const char *name)
{
	struct proc_path path;

	snprintf(path.text, sizeof path.text, "/proc/%d/%s", thread, name);
	return path;
}

static struct proc_path descriptor_path(pid_t thread, const char *folder, int fd)
{
	struct proc_path path;

	snprintf(path.text, sizeof path.text, "/proc/%d/%s/%d", thread, folder, fd);
	return path;
}

struct proc_path tracee_link(pid_t thread, int fd)
{
	return fd == AT_FDCWD ? tracee_path(thread, "cwd") : descriptor_path(thread, "fd", fd);
}

void tracee_act_as(const struct account *user)
{
	static bool acting;
	bool wanted = user && user->uid;

	if (wanted || acting) {
		setfsgid(wanted ? user->gid : getegid());
		setfsuid(wanted ? user->uid : geteuid());
	}
	acting = wanted;
}

int tracee_open_memory(pid_t pid, struct account *ret_guise)
{
	int memory = sys_open(AT_FDCWD, tracee_path(pid, "mem").text, O_RDONLY);

	*ret_guise = (struct account){ 0 };
	if (memory != -EACCES || geteuid())
		return memory;
	*ret_guise = tracee_user(pid);
	tracee_act_as(ret_guise);
	memory = sys_open(AT_FDCWD, tracee_path(pid, "mem").text, O_RDONLY);
	tracee_act_as(NULL);
	return memory;
}

bool tracee_read(int memory, uint64_t address, void *ret, size_t size)
{
	return pread(memory, ret, size, (off_t)address) == (ssize_t)size;
}

bool tracee_read_path(int memory, uint64_t address, char ret[PATH_MAX])
{
#ifdef __aarch64__
	address &= UINT64_MAX >> 8; /* the top byte may be a tag */
#endif
	for (size_t size = SHORT_PATH; size <= PATH_MAX; size *= 4) {
		ssize_t length = pread(memory, ret, size, (off_t)address);

		if (length > 0 && memchr(ret, '\0', length))
			return true;
	}
	*ret = '\0';
	return false;
}

int tracee_stat(pid_t thread, int fd, struct stat *ret)
{
	struct proc_path link = tracee_link(thread, fd);
	struct statx status = { 0 };
	long error = sys(SYS_statx, AT_FDCWD, link.text, AT_STATX_DONT_SYNC, STATX_BASIC_STATS, &status);

	if (error == -ENOSYS || error == -EPERM)
		return sys_stat(AT_FDCWD, link.text, ret);
	*ret = (struct stat){ .st_dev = makedev(status.stx_dev_major, status.stx_dev_minor),
		              .st_ino = status.stx_ino,
		              .st_mode = status.stx_mode,
		              .st_size = (off_t)status.stx_size };
	return (int)error;
}

struct labelled_numbers {
	const char *label;
	long first, second;
};

static bool take_numbers(void *context, char *line)
{
	struct labelled_numbers *wanted = context;
	const char *rest = text_after(line, wanted->label);
	char *end;

	if (!rest)
		return true;
	wanted->first = strtol(rest, &end, 10);
	wanted->second = strtol(end, NULL, 10);
	return false;
}

static struct labelled_numbers read_numbers(const char *path, const char *label)
{
	struct labelled_numbers wanted = { label, -1, -1 };

	sys_each_line(path, take_numbers, &wanted);
	return wanted;
}

long read_number(const char *path, const char *label)
{
	return read_numbers(path, label).first;
}

struct account tracee_user(pid_t thread)
{
	struct proc_path status = tracee_path(thread, "status");

	return (struct account){ read_numbers(status.text, "Uid:").second,
		                 read_numbers(status.text, "Gid:").second };
}

long tracee_status(pid_t thread, const char *label)
{
	return read_number(tracee_path(thread, "status").text, label);
}

long tracee_file_offset(pid_t thread, int fd)
{
	return read_number(descriptor_path(thread, "fdinfo", fd).text, "pos:");
}

size_t tracee_read_file(pid_t pid, const char *name, void *ret, size_t size)
{
	AUTO_CLOSE int fd = sys_open(AT_FDCWD, tracee_path(pid, name).text, O_RDONLY);
	ssize_t length = read(fd, ret, size);

	return length < 0 ? 0 : length;
}

/* The first character of a field of /proc/PID/stat after the name, numbered as in proc(5); or NUL. */
static char stat_field(pid_t pid, int number)
{
	char line[512] = "";

	tracee_read_file(pid, "stat", line, sizeof line - 1);
	const char *space = strrchr(line, ')');
	for (int field = 2; space && field < number; field++)
		space = strchr(space + 1, ' ');
	return space ? space[1] : '\0';
}

bool tracee_is_stopped(pid_t pid)
{
	char state = stat_field(pid, 3);

	return state == 'T' || state == 't';
}

bool tracee_has_waited_for_storage(pid_t pid)
{
	return stat_field(pid, 12) > '0'; /* major faults */
}
