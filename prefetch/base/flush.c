#include "prefetch/base/flush.h"

#include "predictor/allocator.h"
#include "prefetch/base/sys.h"
#include "prefetch/base/text.h"

struct mount_search {
	uint64_t id;
	uint64_t minor; /* of an anonymous device; 0 if unknown */
	bool found, is_writable_fuse;
};

/* ID PARENT MAJOR:MINOR ROOT FOLDER OPTIONS... - TYPE SOURCE OPTIONS */
static bool match_mount(void *context, char *line)
{
	struct mount_search *search = context;
	const char *field = line, *type = strstr(line, " - ");
	uint64_t id = text_take_number(&field, 10);
	const char *minor = type ? text_after(strchrnul(field + 1, ' '), " 0:") : NULL;

	/* A descriptor from another mount namespace shares only its device with the mounts here. */
	if (!type || (id != search->id && (!minor || text_take_number(&minor, 10) != search->minor)))
		return true;
	search->found = true;
	search->is_writable_fuse = (text_after(type, " - fuse") || text_after(type, " - virtiofs ")) &&
	                           !text_after(strrchr(type, ' '), " ro");
	return false;
}

static bool has_path(int fd)
{
	char link[FD_PATH_SIZE], first = '/';

	sys(SYS_readlinkat, AT_FDCWD, sys_fd_path(fd, link), &first, 1);
	return first == '/';
}

/* The mount table is long, so devices that were found harmless in it are remembered. */
struct scan {
	uint32_t harmless_minors[16];
	bool found;
};

static bool may_harm(int fd, struct scan *scan)
{
	struct statx status = { 0 };
	char name[16];
	struct text text = text_on(name, sizeof name);
	long error = sys(SYS_statx, fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_TYPE, &status);

	if (error == -EBADF || (error ? !has_path(fd) : !S_ISREG(status.stx_mode) || status.stx_dev_major))
		return false;
	uint32_t *known = &scan->harmless_minors[status.stx_dev_minor % ARRAY_LENGTH(scan->harmless_minors)];
	if (*known && *known == status.stx_dev_minor)
		return false;
	text_add_number(&text, fd, 10, 1);
	struct mount_search search = { sys_read_number("/proc/thread-self/fdinfo/", name,
		                                       "mnt_id:", UINT64_MAX),
		                       status.stx_dev_minor };
	sys_each_line("/proc/thread-self/mountinfo", match_mount, &search);
	/* Only files in memory have seals, and a memfd's mount is listed nowhere. */
	if (search.found ? search.is_writable_fuse : sys(SYS_fcntl, fd, F_GET_SEALS) < 0)
		return true;
	*known = status.stx_dev_minor;
	return false;
}

bool flush_may_harm(int fd)
{
	return may_harm(fd, &(struct scan){ 0 });
}

static bool look_for_harm(void *context, int fd)
{
	struct scan *scan = context;

	scan->found = may_harm(fd, scan);
	return !scan->found;
}

bool flush_may_harm_any(void)
{
	struct scan scan = { 0 };

	return sys_each_descriptor(OWN_DESCRIPTORS, look_for_harm, &scan) < 0 || scan.found;
}
