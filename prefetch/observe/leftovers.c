#include "prefetch/observe/leftovers.h"

#include "prefetch/base/sys.h"
#include "prefetch/observe/examine.h"

#include <sys/param.h>

struct descriptor_search {
	struct launch *launch;
	int folder;
};

static bool is_candidate(const struct launch *launch, const struct touch *touch)
{
	return !launch->forecast->exact && touch->sought && touch->made && !touch->unfinished &&
	       (touch->ignored || touch->left_behind);
}

static void drop(struct touch *touch)
{
	touch->unfinished = touch->ignored = true;
	touch->left_behind = false;
}

/* A descriptor's link has the permissions that it was opened with. */
static bool visit_descriptor(void *context, const char *name)
{
	const struct descriptor_search *search = context;
	struct launch *launch = search->launch;
	struct stat link = { 0 };

	ADD(launch->recorder->heartbeat, 1);
	if (sys(SYS_newfstatat, search->folder, name, &link, AT_SYMLINK_NOFOLLOW) < 0 ||
	    !(link.st_mode & S_IWUSR))
		return true;

	struct file_number number = examine_number(search->folder, name);
	for (struct touch *touch = launch->touches; touch < launch->touches + launch->touch_capacity; touch++)
		if (is_candidate(launch, touch) && is_same_number(touch->number, number))
			drop(touch);
	return true;
}

void leftovers_drop_unfinished(struct launch *launch, const char *descriptors)
{
	bool any = false;

	for (file_id file = PROGRAM_FILE + 1; file < launch->touch_capacity; file++) {
		struct touch *touch = &launch->touches[file];

		if (!is_candidate(launch, touch))
			continue;
		touch->number = examine_number(AT_FDCWD, launch_path(launch, file));
		any = true;
		ADD(launch->recorder->heartbeat, 1);
	}
	if (!any)
		return;

	AUTO_CLOSE int folder = sys_open(AT_FDCWD, descriptors, O_RDONLY | O_DIRECTORY);
	if (folder >= 0)
		sys_each_entry(folder, visit_descriptor, &(struct descriptor_search){ launch, folder });
}

static void adopt(struct launch *launch, file_id file)
{
	struct touch *touch = &launch->touches[file];

	if (!examine_name(launch, launch_path(launch, file)))
		return;
	touch->ignored = false;
	touch->left_behind = true;
	touch->op = MAX(touch->op, OP_OPEN);
	examine(launch, file);
	touch->ignored =
	        touch->ignored || touch->op < OP_OPEN || !touch->size || examine_is_fragile(launch, file);
}

void leftovers_adopt(struct launch *launch)
{
	for (file_id file = PROGRAM_FILE + 1; file < launch->touch_capacity; file++)
		if (is_candidate(launch, &launch->touches[file]) && launch->touches[file].ignored) {
			adopt(launch, file);
			ADD(launch->recorder->heartbeat, 1);
		}
}
