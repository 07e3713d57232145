#include "prefetch/observe/examine.h"

#include "prefetch/base/flush.h"
#include "prefetch/base/path.h"
#include "prefetch/base/sys.h"
#include "prefetch/fetch/mounts.h"

#include <sys/statfs.h>
#include <sys/sysmacros.h>

/* A file that was made this shortly before the launch may have been made for it, and be gone afterwards. */
enum { YOUNG_AGE = 10 * SECOND };

/* Each answer costs a request to the server or a read of mountinfo, so it is asked for once. */
struct known_device {
	dev_t number;
	enum answer { UNASKED, YES, NO } is_pseudo, is_fragile;
};

/* The host has just touched the path, so cached attributes will do, and cost no round trip. */
static int describe(int folder, const char *path, int flags, struct statx *ret)
{
	struct stat status = { 0 };

	*ret = (struct statx){ 0 };
	flags |= AT_NO_AUTOMOUNT;
	long error = sys(SYS_statx, folder, path, flags | AT_STATX_DONT_SYNC, STATX_BASIC_STATS | STATX_BTIME,
	                 ret);
	if (error == -ENOSYS || error == -EPERM) {
		error = sys(SYS_newfstatat, folder, path, &status, flags);
		ret->stx_mode = status.st_mode;
		ret->stx_size = status.st_size;
		ret->stx_ino = status.st_ino;
		ret->stx_dev_major = major(status.st_dev);
		ret->stx_dev_minor = minor(status.st_dev);
		ret->stx_mtime.tv_sec = status.st_mtime;
	}
	return (int)error;
}

static struct file_number number_in(const struct statx *status)
{
	return (struct file_number){ makedev(status->stx_dev_major, status->stx_dev_minor), status->stx_ino };
}

struct file_number examine_number(int folder, const char *path)
{
	struct statx status;

	describe(folder, path, 0, &status);
	return number_in(&status);
}

/* NULL without memory. */
static struct known_device *device_of(struct launch *launch, file_id file)
{
	dev_t number = launch->touches[file].number.device;

	for (size_t i = 0; i < launch->device_count; i++)
		if (launch->devices[i].number == number)
			return &launch->devices[i];
	if (!ARRAY_RESERVE(launch->allocator, launch->devices, launch->device_capacity,
	                   launch->device_count + 1))
		return NULL;
	launch->devices[launch->device_count].number = number;
	return &launch->devices[launch->device_count++];
}

static bool is_on_pseudo_device(struct launch *launch, file_id file)
{
	if (major(launch->touches[file].number.device))
		return false;

	struct known_device *device = device_of(launch, file);
	if (device && device->is_pseudo == UNASKED) {
		AUTO_CLOSE int handle = sys_open(AT_FDCWD, launch_path(launch, file), O_PATH);
		struct statfs system = { 0 };

		if (sys(SYS_fstatfs, handle, &system) == 0)
			device->is_pseudo = file_system_is_pseudo(system.f_type) ? YES : NO;
	}
	return !device || device->is_pseudo != NO;
}

/* Servers that act on a flush, such as those of object stores, also refuse to write a file that is being
 * read. */
bool examine_is_fragile(struct launch *launch, file_id file)
{
	struct known_device *device = device_of(launch, file);

	if (device && device->is_fragile == UNASKED) {
		AUTO_CLOSE int handle = sys_open(AT_FDCWD, launch_path(launch, file), O_PATH);

		if (handle >= 0)
			device->is_fragile = flush_may_harm(handle) ? YES : NO;
	}
	return !device || device->is_fragile != NO;
}

bool examine_name(const struct launch *launch, const char *path)
{
	return !path_is_pseudo(path) && !path_matches(path, launch->identity->settings.exclude) &&
	       trust_allows_path(launch->trust, path);
}

/* Directly in one, where programs leave files for each other. Further down, people keep real work. */
bool is_in_temporary_folder(const char *path)
{
	const char *rest = text_after(path, "/tmp/");

	if (!rest)
		rest = text_after(path, "/var/tmp/");
	return rest && !strchr(rest, '/');
}

void examine(struct launch *launch, file_id file)
{
	const char *path = launch_path(launch, file);
	struct touch *touch = &launch->touches[file];
	uint64_t start = launch->identity->start_time;
	struct statx status;

	touch->missing =
	        describe(AT_FDCWD, path, touch->op == OP_LOOKUP ? AT_SYMLINK_NOFOLLOW : 0, &status) < 0;
	if (touch->missing) {
		touch->ignored |= file != PROGRAM_FILE && (touch->seen || touch->op != OP_LOOKUP);
		return;
	}
	touch->size = status.stx_size;
	touch->number = number_in(&status);
	if (file == PROGRAM_FILE)
		return;
	if (!S_ISREG(status.stx_mode) && touch->op >= OP_OPEN)
		touch->op = OP_LOOKUP;

	bool has_birth = status.stx_mask & STATX_BTIME, plain = S_ISREG(status.stx_mode);
	struct statx_timestamp stamp = has_birth ? status.stx_btime : status.stx_mtime;
	uint64_t born = (uint64_t)stamp.tv_sec * SECOND + stamp.tv_nsec / 1000;
	/* A stamp from the future is a server's clock, not a new file. */
	touch->young = (has_birth || plain) && born + YOUNG_AGE > start && born <= sys_clock(CLOCK_REALTIME);
	touch->made |= touch->young && born > start;
	touch->ignored |= (touch->young && born > start && !touch->left_behind) ||
	                  (touch->young && plain && is_in_temporary_folder(path));
	if (!S_ISLNK(status.stx_mode))
		touch->ignored |= !(plain || S_ISDIR(status.stx_mode)) || is_on_pseudo_device(launch, file);
}
