/*
 * Paths are read when a call returns, and noted only if the kernel found them or found them missing. No
 * table of descriptors is kept: /proc says what each one is, and where it stands.
 */
#include "tools/cli/record/calls.h"

#include "prefetch/base/bounds.h"
#include "prefetch/base/path.h"
#include "prefetch/record/open_kind.h"
#include "tools/cli/common/command.h"
#include "tools/cli/record/outcome.h"
#include "tools/cli/record/privileges.h"

#include <sys/mman.h>
#include <sys/param.h>
#include <sys/ptrace.h>
#include <unistd.h>

#ifndef SYS_io_uring_setup
#define SYS_io_uring_setup 425
#endif

enum { NONE = -1 };

/* Each munmap searches the remembered mappings. Those past this many are surveyed only if they last. */
enum { MAX_MAPPINGS = 4096 };

struct site;
typedef void note_function(const struct site *site);
static note_function opened, opened_how, looked_up, named, entered, listed, was_read, copied, mapped;

/* What to note of each system call. `fd`, `path` and `detail` are positions among its arguments, or NONE. */
static const struct rule {
	long number;
	note_function *note;
	int8_t fd, path;
	int8_t detail; /* an open's flags, or a read's offset */
} rules[] = {
	{ SYS_openat, opened, 0, 1, 2 },
	{ SYS_openat2, opened_how, 0, 1, 2 },
	{ SYS_newfstatat, looked_up, 0, 1 },
	{ SYS_statx, looked_up, 0, 1 },
	{ SYS_faccessat, looked_up, 0, 1 },
	{ SYS_faccessat2, looked_up, 0, 1 },
	{ SYS_readlinkat, looked_up, 0, 1 },
	{ SYS_mkdirat, looked_up, 0, 1 },
	{ SYS_name_to_handle_at, looked_up, 0, 1 },
	{ SYS_statfs, looked_up, NONE, 0 },
	{ SYS_getxattr, looked_up, NONE, 0 },
	{ SYS_lgetxattr, looked_up, NONE, 0 },
	{ SYS_listxattr, looked_up, NONE, 0 },
	{ SYS_llistxattr, looked_up, NONE, 0 },
	{ SYS_inotify_add_watch, looked_up, NONE, 1 },
	{ SYS_execve, looked_up, NONE, 0 }, /* only one that fails comes back */
	{ SYS_execveat, looked_up, 0, 1 },
	{ SYS_renameat, named, 2, 3 },
	{ SYS_renameat2, named, 2, 3 },
	{ SYS_linkat, named, 2, 3 },
	{ SYS_chdir, entered, NONE, 0 },
	{ SYS_getdents64, listed, 0, NONE },
	{ SYS_read, was_read, 0, NONE, NONE },
	{ SYS_readv, was_read, 0, NONE, NONE },
	{ SYS_pread64, was_read, 0, NONE, 3 },
	{ SYS_preadv, was_read, 0, NONE, 3 },
	{ SYS_preadv2, was_read, 0, NONE, 3 },
	{ SYS_sendfile, copied, 1, NONE, 2 },
	{ SYS_copy_file_range, copied, 0, NONE, 1 },
	{ SYS_splice, copied, 0, NONE, 1 },
	{ SYS_mmap, mapped, 4, NONE, 5 },
#ifdef __x86_64__
	{ SYS_open, opened, NONE, 0, 1 },
	{ SYS_creat, opened, NONE, 0, NONE },
	{ SYS_stat, looked_up, NONE, 0 },
	{ SYS_lstat, looked_up, NONE, 0 },
	{ SYS_access, looked_up, NONE, 0 },
	{ SYS_readlink, looked_up, NONE, 0 },
	{ SYS_mkdir, looked_up, NONE, 0 },
	{ SYS_rename, named, NONE, 1 },
	{ SYS_link, named, NONE, 1 },
	{ SYS_getdents, listed, 0, NONE },
#endif
};

/* One call, and all that is needed to make sense of it. */
struct site {
	struct image *image;
	pid_t thread;
	const struct call *call;
	const struct rule *rule;
};

static const struct rule *find_rule(long number)
{
	for (const struct rule *rule = rules; rule < rules + ARRAY_LENGTH(rules); rule++)
		if (rule->number == number)
			return rule;
	return NULL;
}

static int site_fd(const struct site *site)
{
	return site->rule->fd == NONE ? AT_FDCWD : (int)site->call->arguments[site->rule->fd];
}

static uint64_t site_detail(const struct site *site, uint64_t otherwise)
{
	return site->rule->detail == NONE ? otherwise : site->call->arguments[site->rule->detail];
}

static bool site_path(const struct site *site, char ret[PATH_MAX])
{
	return tracee_read_path(site->image->memory, site->call->arguments[site->rule->path], ret);
}

static void note_gap(const struct image *image, enum gap gap)
{
	if (image->recording)
		outcome_note_gap(gap, recording_program(image->recording));
}

static bool describe(const struct site *site, int fd, struct stat *ret)
{
	int error = tracee_stat(site->thread, fd, ret);

	if (error == -EACCES)
		note_gap(site->image, GAP_CLOSED);
	return !error;
}

/* By the name that it was opened under, if possible, since a later launch looks up that name's links. */
static record_id find_folder(const struct site *site, int fd)
{
	struct image *image = site->image;
	char path[PATH_MAX];
	struct stat status;
	record_id folder = 0;

	if (fd != AT_FDCWD && describe(site, fd, &status))
		folder = recording_find(image->recording, &status);
	if (!folder && !sys_read_link(tracee_link(site->thread, fd).text, path, sizeof path))
		folder = recording_note_folder(image->recording, path);
	if (fd == AT_FDCWD && folder)
		image->folder = folder;
	return fd == AT_FDCWD ? image->folder : folder;
}

static void note_name(const struct site *site, enum event_kind kind, const char *name,
                      const struct stat *file)
{
	const struct span *glibc = &site->image->glibc;
	struct naming naming = { 0, name,
		                 glibc->start <= site->call->caller && site->call->caller < glibc->end };

	recording_limit_trust(site->image->recording, site->image->trust);
	if (*name == '/' || (*name && (naming.base = find_folder(site, site_fd(site)))))
		recording_note(site->image->recording, kind, &naming, file);
}

static void note_path(const struct site *site, enum event_kind kind, const struct stat *file)
{
	char path[PATH_MAX];

	if (site_path(site, path))
		note_name(site, kind, path, file);
}

static void looked_up(const struct site *site)
{
	long result = site->call->result;

	/* These errors are answers about a path that is there: no link, no new folder, no such attribute. */
	if (result >= 0 || result == -EINVAL || result == -EEXIST || result == -ENODATA ||
	    result == -EOPNOTSUPP)
		note_path(site, EVENT_LOOKUP, NULL);
	else if (result == -ENOENT || result == -ENOTDIR)
		note_path(site, EVENT_MISSING, NULL);
}

static void note_open(const struct site *site, int flags)
{
	enum event_kind kind = kind_of_open(flags);
	struct stat file;

	if (site->call->result < 0)
		looked_up(site);
	else if (!describe(site, (int)site->call->result, &file))
		note_path(site, kind, NULL);
	else if (S_ISDIR(file.st_mode))
		note_path(site, EVENT_LOOKUP, &file);
	else
		note_path(site, kind, kind == EVENT_OPEN ? &file : NULL);
}

static void opened(const struct site *site)
{
	note_open(site, (int)site_detail(site, O_WRONLY));
}

static void opened_how(const struct site *site)
{
	uint64_t flags; /* the first member of struct open_how */

	if (tracee_read(site->image->memory, site_detail(site, 0), &flags, sizeof flags))
		note_open(site, (int)flags);
}

static void named(const struct site *site)
{
	if (!site->call->result)
		note_path(site, EVENT_WRITE, NULL);
}

/* A relative name would now be taken from the folder that it led to. */
static void entered(const struct site *site)
{
	char path[PATH_MAX];

	if (site->call->result < 0)
		looked_up(site);
	else if (site_path(site, path))
		note_name(site, EVENT_LOOKUP, *path == '/' ? path : ".", NULL);
}

static void listed(const struct site *site)
{
	if (site->call->result > 0)
		note_name(site, EVENT_LIST, ".", NULL);
}

/* The open of the call's file, if it is so large that it matters which parts are used. */
static record_id find_large_file(const struct site *site)
{
	struct stat file;

	if (site->call->result <= 0 || !describe(site, site_fd(site), &file) || !S_ISREG(file.st_mode) ||
	    file.st_size <= SMALL_FILE_SIZE)
		return 0;
	return recording_find(site->image->recording, &file);
}

/* A negative `end` stands for the descriptor's own offset. */
static void note_read_up_to(const struct site *site, int64_t end)
{
	record_id event = find_large_file(site);

	if (event && end < 0)
		end = tracee_file_offset(site->thread, site_fd(site));
	if (event && end >= site->call->result)
		recording_note_read(site->image->recording, event, end - site->call->result, end);
}

static void was_read(const struct site *site)
{
	uint64_t offset = site_detail(site, UINT64_MAX);

	note_read_up_to(site, offset == UINT64_MAX ? -1 : (int64_t)(offset + site->call->result));
}

/* The offset is given by its address, and the kernel has moved it on. */
static void copied(const struct site *site)
{
	uint64_t address = site_detail(site, 0);
	int64_t end = -1;

	if (!address || tracee_read(site->image->memory, address, &end, sizeof end))
		note_read_up_to(site, end);
}

static void mapped(const struct site *site)
{
	struct image *image = site->image;
	uint64_t size = site->call->arguments[1], offset = site_detail(site, 0);
	struct span span = { site->call->result, site->call->result + size };
	struct stat file;

	if (site->call->result < 0 || site->call->arguments[3] & MAP_ANONYMOUS ||
	    !describe(site, site_fd(site), &file) || !S_ISREG(file.st_mode))
		return;
	const char *code =
	        site->call->arguments[2] & PROT_EXEC ? recording_note_load(image->recording, &file) : NULL;
	if (code && !strcmp(path_base_name(code), "libc.so.6"))
		image->glibc = span;

	record_id event = find_large_file(site);
	if (event && size <= SMALL_FILE_SIZE) {
		recording_note_read(image->recording, event, offset, offset + size);
	} else if (event && image->mapping_count < MAX_MAPPINGS) {
		RESERVE(image->mappings, image->mapping_capacity, image->mapping_count + 1);
		image->mappings[image->mapping_count++] = span;
	}
}

void call_exit(struct image *image, pid_t thread, const struct call *call)
{
	const struct rule *rule = find_rule(call->number);

	if (rule && image->recording)
		rule->note(&(struct site){ image, thread, call, rule });
	else if (call->number == SYS_io_uring_setup && call->result >= 0)
		note_gap(image, GAP_IO_URING);

	enum trust trust = call->result >= 0 ? trust_after_call(thread, call) : TRUST_FULL;
	image->trust = MAX(image->trust, trust);
}

static void before_unmapping(struct image *image, pid_t thread, uint64_t start, uint64_t size, bool for_good)
{
	uint64_t end = start + size;
	bool overlaps = false;

	for (size_t i = image->mapping_count; i--;) {
		struct span mapping = image->mappings[i];

		overlaps |= mapping.start < end && start < mapping.end;
		if (for_good && start <= mapping.start && mapping.end <= end)
			image->mappings[i] = image->mappings[--image->mapping_count];
	}
	if (overlaps)
		recording_survey(image->recording, thread, start, end);
}

static enum release before_fuse(const struct image *image)
{
	outcome_note_gap(GAP_SERVES_FUSE,
	                 image->recording ? recording_program(image->recording) : "the command");
	return RELEASE_ALL;
}

static enum release before_open(const struct site *site)
{
	char name[PATH_MAX];

	if (site_path(site, name) && !strcmp(name, "/dev/fuse"))
		return before_fuse(site->image);
	return RELEASE_NONE;
}

static enum release before_exec(const struct site *site)
{
	char name[PATH_MAX], path[PATH_MAX];
	struct text text = text_on(path, sizeof path);

	if (!site_path(site, name))
		return RELEASE_NONE;
	path_append(&text, tracee_link(site->thread, site_fd(site)).text);
	path_append(&text, name);
	if (access(path, F_OK) < 0 && errno == ENOENT)
		return RELEASE_NONE; /* one of the misses of a search along PATH */
	if (text_after(path_base_name(name), "fusermount"))
		return before_fuse(site->image);
	if (site->image->recording)
		recording_survey(site->image->recording, site->thread, 0, UINT64_MAX);
	if (!exec_gains_privileges(site->thread, path))
		return RELEASE_NONE;
	outcome_note_gap(GAP_PRIVILEGED, name);
	return RELEASE_THREAD;
}

enum release call_enter(struct image *image, pid_t thread, const struct call *call)
{
	const struct site site = { image, thread, call, find_rule(call->number) };
	const uint64_t *arguments = call->arguments;

	if (site.rule && site.rule->note == opened && (site_detail(&site, 0) & O_ACCMODE) == O_RDWR)
		return before_open(&site);
	if (site.rule && (call->number == SYS_execve || call->number == SYS_execveat))
		return before_exec(&site);
	switch (call->number) {
	case SYS_ptrace:
		note_gap(image, GAP_USES_PTRACE);
		return arguments[0] == PTRACE_TRACEME ? RELEASE_THREAD : RELEASE_NONE;
	case SYS_munmap:
		before_unmapping(image, thread, arguments[0], arguments[1], true);
		return RELEASE_NONE;
	case SYS_madvise:
		if (arguments[2] == MADV_DONTNEED)
			before_unmapping(image, thread, arguments[0], arguments[1], false);
		return RELEASE_NONE;
	default:
		if (image->recording && call_may_hide_process(call))
			recording_survey(image->recording, thread, 0, UINT64_MAX);
		return RELEASE_NONE;
	}
}
