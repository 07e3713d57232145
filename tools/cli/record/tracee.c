#include "tools/cli/record/tracee.h"

#include "prefetch/base/text.h"
#include "prefetch/model/signature.h"
#include "tools/cli/common/command.h"

#include <elf.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ptrace.h>
#include <sys/sysmacros.h>
#include <sys/uio.h>
#include <sys/user.h>
#include <unistd.h>

enum {
	SHORT_PATH = 256,       /* bytes; most paths fit, and so take one small read */
	MAX_SCRIPT_WORDS = 16,  /* the kernel puts up to two before a script for each of five interpreters */
	MAX_AUXILIARY = 2 * 64, /* words; the kernel passes about 25 pairs */
};

/* Fails with EINVAL for a 32-bit program, whose registers are fewer. */
static bool read_registers(pid_t thread, struct user_regs_struct *ret)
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

	if (!read_registers(thread, &r))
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

int tracee_open_memory(pid_t pid)
{
	return sys_open(AT_FDCWD, tracee_path(pid, "mem").text, O_RDONLY);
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

struct labelled_number {
	const char *label;
	long number;
};

static bool find_number(void *context, char *line)
{
	struct labelled_number *wanted = context;
	const char *rest = text_after(line, wanted->label);

	if (rest)
		wanted->number = strtol(rest, NULL, 10);
	return !rest;
}

long read_number(const char *path, const char *label)
{
	struct labelled_number wanted = { label, -1 };

	sys_each_line(path, find_number, &wanted);
	return wanted.number;
}

long tracee_status(pid_t thread, const char *label)
{
	return read_number(tracee_path(thread, "status").text, label);
}

long tracee_file_offset(pid_t thread, int fd)
{
	return read_number(descriptor_path(thread, "fdinfo", fd).text, "pos:");
}

/* Returns how many bytes of the file fitted. */
static size_t read_start(pid_t pid, const char *name, void *ret, size_t size)
{
	AUTO_CLOSE int fd = sys_open(AT_FDCWD, tracee_path(pid, name).text, O_RDONLY);
	ssize_t length = read(fd, ret, size);

	return length < 0 ? 0 : length;
}

/* The first character of a field of /proc/PID/stat after the name, numbered as in proc(5); or NUL. */
static char stat_field(pid_t pid, int number)
{
	char line[512] = "";

	read_start(pid, "stat", line, sizeof line - 1);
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

struct auxiliary {
	union {
		uint64_t wide[MAX_AUXILIARY];
		uint32_t narrow[MAX_AUXILIARY];
	};
	bool is_wide;
};

static uint64_t auxiliary_value(const struct auxiliary *vector, uint64_t type)
{
	for (size_t i = 0; i < MAX_AUXILIARY; i += 2)
		if ((vector->is_wide ? vector->wide[i] : vector->narrow[i]) == type)
			return vector->is_wide ? vector->wide[i + 1] : vector->narrow[i + 1];
	return 0;
}

static void find_loader(int memory, const struct auxiliary *vector, char ret[PATH_MAX])
{
	uint64_t table = auxiliary_value(vector, AT_PHDR), count = auxiliary_value(vector, AT_PHNUM),
	         base = 0;
	Elf64_Phdr segment;

	for (uint64_t i = 0;
	     i < count && tracee_read(memory, table + i * sizeof segment, &segment, sizeof segment); i++) {
		if (segment.p_type == PT_PHDR)
			base = table - segment.p_vaddr;
		if (segment.p_type == PT_INTERP)
			tracee_read_path(memory, base + segment.p_vaddr, ret);
	}
}

static char **read_words(pid_t pid)
{
	enum { MOST = MAX_SCRIPT_WORDS + SIGNATURE_ARGUMENTS };
	char **words = must(calloc(MOST + 1, sizeof *words));
	FILE *file = fopen(tracee_path(pid, "cmdline").text, "re");

	for (size_t i = 0; file && i < MOST; i++)
		if (getdelim(&words[i], &(size_t){ 0 }, '\0', file) < 0) {
			free(words[i]);
			words[i] = NULL;
			break;
		}
	if (file)
		fclose(file);
	return words;
}

bool tracee_read_exec(pid_t pid, int memory, struct exec_facts *ret)
{
	struct auxiliary vector = { .is_wide = read_registers(pid, &(struct user_regs_struct){ 0 }) };

	read_start(pid, "auxv", vector.wide, sizeof vector.wide);
	if (!tracee_read_path(memory, auxiliary_value(&vector, AT_EXECFN), ret->executed))
		return false;
	if (sys_read_link(tracee_link(pid, AT_FDCWD).text, ret->folder, sizeof ret->folder) < 0)
		*ret->folder = '\0';
	*ret->loader = '\0';
	if (vector.is_wide)
		find_loader(memory, &vector, ret->loader);
	ret->words = read_words(pid);
	return true;
}

void exec_facts_free(struct exec_facts *facts)
{
	for (char **word = facts->words; *word; word++)
		free(*word);
	free(facts->words);
}
