#include "prefetch/observe/launch.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/path.h"
#include "prefetch/fetch/mounts.h"

#include <string.h>
#include <sys/param.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>

enum { ORDER_SHIFT = 24, MAX_BASE_DEPTH = 128, YOUNG_AGE = 10 * SECOND };

static struct touch *reserve_touch(struct launch *launch, file_id file)
{
	if (!file ||
	    !ARRAY_RESERVE(launch->allocator, launch->touches, launch->touch_capacity, (size_t)file + 1))
		return NULL;
	return &launch->touches[file];
}

const struct touch *launch_touch(const struct launch *launch, file_id file)
{
	return &launch->touches[file < launch->touch_capacity ? file : NO_FILE];
}

bool launch_init(struct launch *launch, struct recorder *recorder, const struct identity *identity,
                 struct forecast *forecast)
{
	launch->recorder = recorder;
	launch->identity = identity;
	launch->forecast = forecast;
	launch->allocator = forecast->model.paths.allocator;
	if (!reserve_touch(launch, forecast->model.paths.count))
		return false;
	launch->touches[PROGRAM_FILE] = (struct touch){
		.order = 1,
		.time = identity->start_time,
		.size = forecast->expected[PROGRAM_FILE].step.size,
		.op = OP_LOAD,
	};
	launch->touch_count = 1;
	return true;
}

/* The host has just touched the path, so cached attributes will do, and cost no round trip. */
static int describe(const char *path, int flags, struct statx *ret)
{
	struct stat status = { 0 };

	*ret = (struct statx){ 0 };
	flags |= AT_NO_AUTOMOUNT;
	long error = sys(SYS_statx, AT_FDCWD, path, flags | AT_STATX_DONT_SYNC,
	                 STATX_BASIC_STATS | STATX_BTIME, ret);
	if (error == -ENOSYS || error == -EPERM) {
		error = sys(SYS_newfstatat, AT_FDCWD, path, &status, flags);
		ret->stx_mode = status.st_mode;
		ret->stx_size = status.st_size;
		ret->stx_ino = status.st_ino;
		ret->stx_dev_major = major(status.st_dev);
		ret->stx_dev_minor = minor(status.st_dev);
		ret->stx_mtime.tv_sec = status.st_mtime;
	}
	return (int)error;
}

static bool is_on_pseudo_device(struct launch *launch, const char *path, const struct statx *status)
{
	dev_t device = makedev(status->stx_dev_major, status->stx_dev_minor);
	struct statfs system = { 0 };

	if (status->stx_dev_major || device == launch->stored_device || S_ISLNK(status->stx_mode))
		return false;
	AUTO_CLOSE int handle = sys_open(AT_FDCWD, path, O_PATH);
	if (sys(SYS_fstatfs, handle, &system) < 0 || file_system_is_pseudo(system.f_type))
		return true;
	launch->stored_device = device;
	return false;
}

/* Directly in one, where programs leave files for each other. Further down, people keep real work. */
static bool is_in_temporary_folder(const char *path)
{
	const char *rest = text_after(path, "/tmp/");

	if (!rest)
		rest = text_after(path, "/var/tmp/");
	return rest && !strchr(rest, '/');
}

/* Finds the file's size, and whether it is worth learning. */
static void examine(struct launch *launch, file_id file)
{
	const char *path = launch->forecast->model.paths.texts[file];
	struct touch *touch = &launch->touches[file];
	uint64_t start = launch->identity->start_time;
	struct statx status;

	if (describe(path, touch->op == OP_LOOKUP ? AT_SYMLINK_NOFOLLOW : 0, &status) < 0) {
		touch->missing = true;
		touch->ignored |= file != PROGRAM_FILE && (touch->seen || touch->op != OP_LOOKUP);
		return;
	}
	touch->size = status.stx_size;
	touch->inode = status.stx_ino;
	if (file == PROGRAM_FILE)
		return;
	if (!S_ISREG(status.stx_mode) && touch->op >= OP_OPEN)
		touch->op = OP_LOOKUP;

	bool has_birth = status.stx_mask & STATX_BTIME, plain = S_ISREG(status.stx_mode);
	struct statx_timestamp stamp = has_birth ? status.stx_btime : status.stx_mtime;
	uint64_t born = (uint64_t)stamp.tv_sec * SECOND + stamp.tv_nsec / 1000;
	/* A stamp from the future is a server's clock, not a new file. */
	touch->young = (has_birth || plain) && born + YOUNG_AGE > start && born <= sys_clock(CLOCK_REALTIME);
	touch->ignored |= (touch->young && (born > start || (plain && is_in_temporary_folder(path)))) ||
	                  !(plain || S_ISDIR(status.stx_mode) || S_ISLNK(status.stx_mode)) ||
	                  is_on_pseudo_device(launch, path, &status);
}

static bool add_event_path(const struct recorder *recorder, const struct event *event, struct text *path)
{
	const struct event *chain[MAX_BASE_DEPTH];
	char name[PATH_MAX];
	size_t depth = 0;

	for (chain[depth++] = event; event->base; chain[depth++] = event)
		if (depth == MAX_BASE_DEPTH || !(event = recorder_event(recorder, event->base)))
			return false;
	if (*event->name != '/')
		return false;
	while (depth--) {
		struct text copy = text_on(name, sizeof name);

		text_add_bytes(&copy, chain[depth]->name, chain[depth]->length);
		path_append(path, name);
	}
	return !path->overflowed;
}

/* Gives the path an id and a touch, and notes the access. */
static file_id admit(struct launch *launch, const struct text *path, record_id event, uint64_t order)
{
	if (launch->touch_count == MAX_LAUNCH_PATHS ||
	    !ARRAY_RESERVE(launch->allocator, launch->accesses, launch->access_capacity,
	                   launch->access_count + 1))
		return NO_FILE;

	file_id file = path_table_add(&launch->forecast->model.paths, path->start, path->length);
	struct touch *touch = reserve_touch(launch, file);
	if (!touch)
		return NO_FILE;
	if (event || !touch->order)
		launch->accesses[launch->access_count++] = (struct access){ event, file };
	if (!touch->order) {
		launch->touch_count++;
		touch->order = order;
		touch->ignored = path_is_pseudo(path->start) ||
		                 path_matches(path->start, launch->identity->settings.exclude);
	}
	return file;
}

static void note_child(struct launch *launch, file_id file, const struct event *event)
{
	const struct signature *command = recorder_record(launch->recorder, event->detail, sizeof *command);
	struct path_table *paths = &launch->forecast->model.paths;
	struct touch *touch = &launch->touches[file];

	if (touch->child || !command ||
	    sys_real_path(paths->texts[file], launch->path, sizeof launch->path) < 0 || *launch->path != '/')
		return;
	touch->child_command = duplicate(launch->allocator, command, sizeof *command);
	if (touch->child_command)
		touch->child = path_table_add(paths, launch->path, strlen(launch->path));
}

static void apply(struct launch *launch, file_id file, const struct event *event)
{
	const struct step *expected = &forecast_expectation(launch->forecast, file)->step;
	enum op op = event->kind == EVENT_OPEN ? OP_OPEN : event->kind == EVENT_LIST ? OP_LIST : OP_LOOKUP;
	struct touch *touch = &launch->touches[file];
	bool news = !touch->seen || op > touch->op;

	if (file == PROGRAM_FILE && event->kind != EVENT_EXEC)
		return;
	touch->seen = true;
	if (news && file != PROGRAM_FILE) {
		touch->op = MAX(touch->op, op);
		touch->time = event->time;
	}

	if (event->kind == EVENT_WRITE)
		touch->ignored |= touch->op < OP_OPEN;
	else if (event->kind == EVENT_MISSING)
		touch->ignored |= news && is_in_temporary_folder(launch->forecast->model.paths.texts[file]);
	else if (news && !touch->ignored && (!expected->file || op > expected->op))
		examine(launch, file);
	else if (news && !touch->size)
		touch->size = expected->size;

	if (event->kind == EVENT_EXEC && !touch->ignored)
		note_child(launch, file, event);
}

size_t launch_drain(struct launch *launch, void (*first_touch)(void *context, file_id file), void *context)
{
	const struct event *event;
	size_t count = 0, left = RECORDER_SIZE / sizeof *event;

	for (record_id id = recorder_take(launch->recorder);
	     left-- && (event = recorder_event(launch->recorder, id)); id = recorder_next(event)) {
		struct text path = text_on(launch->path, sizeof launch->path);
		size_t known = launch->touch_count;
		file_id file = add_event_path(launch->recorder, event, &path)
		                       ? admit(launch, &path, id, (uint64_t)known << ORDER_SHIFT)
		                       : NO_FILE;

		ADD(launch->recorder->heartbeat, 1);
		if (!file)
			continue;
		apply(launch, file, event);
		if (launch->touch_count > known && !launch->touches[file].ignored) {
			first_touch(context, file);
			count++;
		}
	}
	return count;
}

void launch_retell(const struct launch *launch, void (*first_touch)(void *context, file_id file),
                   void *context)
{
	uint64_t latest = launch->touches[PROGRAM_FILE].order;

	for (size_t i = 0; i < launch->access_count; i++) {
		const struct access *access = &launch->accesses[i];
		const struct touch *touch = &launch->touches[access->file];

		if (access->event && touch->order > latest && !touch->ignored) {
			latest = touch->order;
			first_touch(context, access->file);
		}
	}
}

file_id launch_add_unseen(struct launch *launch, const char *path, enum op op, uint64_t order)
{
	struct text clean = text_on(launch->path, sizeof launch->path);

	if (*path != '/')
		return NO_FILE;
	path_append(&clean, path);
	file_id file = clean.overflowed ? NO_FILE : admit(launch, &clean, 0, order);
	if (!file)
		return NO_FILE;

	struct touch *touch = &launch->touches[file];
	touch->order = MIN(touch->order, order);
	touch->op = MAX(touch->op, op);
	if (op != OP_LOOKUP && !touch->ignored && !touch->inode)
		examine(launch, file);
	return file;
}

void launch_add_range(struct launch *launch, file_id file, uint64_t start, uint64_t end)
{
	struct touch *touch = &launch->touches[file];

	if (start < end && (touch->used || (touch->used = allocate(launch->allocator, sizeof *touch->used))))
		range_builder_add(touch->used, launch->allocator, start, end);
}

void launch_collect_reads(struct launch *launch)
{
	for (size_t i = 0; i < launch->access_count; i++) {
		const struct event *event = recorder_event(launch->recorder, launch->accesses[i].event);
		file_id file = launch->accesses[i].file;
		const struct extent *extent;

		if (!event || event->kind != EVENT_OPEN)
			continue;
		uint32_t head = LOAD(event->head);
		record_id id = LOAD(event->detail);
		if (launch->touches[file].size > SMALL_FILE_SIZE || head > SMALL_FILE_SIZE)
			launch_add_range(launch, file, 0, head);
		/* Each extent lies after the one before it, which rules out a loop. */
		for (; (extent = recorder_record(launch->recorder, id, sizeof *extent));
		     id = extent->previous < id ? extent->previous : 0)
			launch_add_range(launch, file, extent->start, LOAD(extent->end));
	}
}

void launch_examine_again(struct launch *launch)
{
	for (file_id file = PROGRAM_FILE; file < launch->touch_capacity; file++) {
		const struct touch *touch = &launch->touches[file];
		bool large = touch->op >= OP_OPEN && (touch->size > SMALL_FILE_SIZE || touch->used);

		if (touch_is_learned(touch) &&
		    (touch->young || ((large || file == PROGRAM_FILE) && !touch->inode))) {
			examine(launch, file);
			ADD(launch->recorder->heartbeat, 1);
		}
	}
}

struct ranges touch_ranges(const struct touch *touch)
{
	return touch->used && touch->size > SMALL_FILE_SIZE ? range_builder_finish(touch->used)
	                                                    : (struct ranges){ 0 };
}
