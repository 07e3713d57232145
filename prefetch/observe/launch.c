/*
 * The recorder's writer may be hostile, and may change a record while it is read. So each field is read once,
 * and every loop and table has a bound of its own.
 */
#include "prefetch/observe/launch.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/path.h"
#include "prefetch/base/sys.h"
#include "prefetch/observe/examine.h"
#include "prefetch/observe/leftovers.h"

#include <string.h>
#include <sys/param.h>

enum {
	ORDER_SHIFT =
	        24, /* between two files that wrappers saw there is room for all that a survey can find */
	MAX_BASE_DEPTH = 128, /* folders opened one from another, as by a walk with openat */
	MAX_EVENTS = RECORDER_SIZE / sizeof(struct event),
	MAX_EXTENTS = RECORDER_SIZE / sizeof(struct extent),
};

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
	launch->mapped_names.allocator = launch->allocator;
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

/* Copies all but the name, of which `ret->length` bytes then lie within the recorder. Returns those, or NULL.
 */
static const char *read_event(const struct recorder *recorder, record_id id, struct event *ret)
{
	const struct event *event = recorder_event(recorder, id);

	if (!event)
		return NULL;
	*ret = (struct event){ .time = LOAD(event->time),
		               .base = LOAD(event->base),
		               .detail = LOAD(event->detail),
		               .head = LOAD(event->head),
		               .length = LOAD(event->length),
		               .kind = LOAD(event->kind) };
	return recorder_record(recorder, id, sizeof *event + ret->length) ? event->name : NULL;
}

static bool add_event_path(const struct recorder *recorder, record_id id, struct text *path)
{
	struct {
		const char *name;
		size_t length;
	} chain[MAX_BASE_DEPTH];
	char name[PATH_MAX];
	size_t depth = 0, length = 0;

	for (struct event event; id; id = event.base) {
		if (depth == MAX_BASE_DEPTH || !(chain[depth].name = read_event(recorder, id, &event)) ||
		    (length += event.length) >= 2 * sizeof name)
			return false;
		chain[depth++].length = event.length;
	}
	while (depth--) {
		struct text copy = text_on(name, sizeof name);

		text_add_bytes(&copy, chain[depth].name, chain[depth].length);
		if (copy.overflowed || (!path->length && *name != '/'))
			return false;
		path_append(path, name);
	}
	return path->length && !path->overflowed;
}

static bool has_room(struct launch *launch, const struct text *path)
{
	if (launch->touch_count < MAX_LAUNCH_PATHS && launch->path_bytes + path->length <= MAX_PATH_TEXT)
		return true;
	notices_add(&launch->recorder->notices, NOTICE_TOO_MANY_PATHS);
	return false;
}

/* Gives the path an id and a touch, and notes the access. `op` is the least that the access asks for. */
static file_id admit(struct launch *launch, const struct text *path, enum op op, record_id event,
                     uint64_t order)
{
	if (!has_room(launch, path) || launch->access_count == MAX_EVENTS + MAX_LAUNCH_PATHS ||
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
		launch->path_bytes += path->length;
		touch->order = order;
		touch->ignored = !examine_name(launch, path->start);
	} else if (op > touch->op && !touch->ignored) {
		touch->ignored = !trust_allows_path(launch->trust, path->start);
	}
	return file;
}

static void note_child(struct launch *launch, file_id file, const struct event *event)
{
	const struct signature *command = recorder_record(launch->recorder, event->detail, sizeof *command);
	struct path_table *paths = &launch->forecast->model.paths;
	struct touch *touch = &launch->touches[file];

	if (touch->child || !command || launch->trust != TRUST_FULL ||
	    sys_real_path(paths->texts[file], launch->path, sizeof launch->path) < 0 || *launch->path != '/')
		return;
	touch->child_command = duplicate(launch->allocator, command, sizeof *command);
	if (touch->child_command)
		touch->child = path_table_add(paths, launch->path, strlen(launch->path));
}

static enum op op_of(const struct event *event)
{
	return event->kind == EVENT_OPEN ? OP_OPEN : event->kind == EVENT_LIST ? OP_LIST : OP_LOOKUP;
}

static void apply(struct launch *launch, file_id file, const struct event *event)
{
	const struct step *expected = &forecast_expectation(launch->forecast, file)->step;
	enum op op = op_of(event);
	struct touch *touch = &launch->touches[file];
	bool news = !touch->seen || op > touch->op;

	if (file == PROGRAM_FILE && event->kind != EVENT_EXEC)
		return;
	if (touch->by_real_path && touch->ignored)
		touch->ignored = !examine_name(launch, launch_path(launch, file));
	touch->seen = true;
	touch->by_real_path = false;
	if (news && file != PROGRAM_FILE) {
		touch->op = MAX(touch->op, op);
		touch->time = event->time;
	}

	if (event->kind == EVENT_WRITE) {
		touch->sought |= touch->op >= OP_OPEN && !touch->written;
		touch->made = touch->written = true;
		touch->ignored |= touch->op < OP_OPEN;
	} else if (event->kind == EVENT_MISSING) {
		touch->sought |= !touch->written;
		touch->ignored |= news && is_in_temporary_folder(launch_path(launch, file));
	} else if (news && !touch->ignored && (!expected->file || op > expected->op)) {
		examine(launch, file);
	} else if (news && !touch->size) {
		touch->size = expected->size;
	}

	if (event->kind == EVENT_EXEC && !touch->ignored)
		note_child(launch, file, event);
}

uint64_t launch_debug_address(struct launch *launch)
{
	if (launch->trust == TRUST_FULL)
		launch->debug_address = LOAD(launch->recorder->debug_address);
	return launch->debug_address;
}

size_t launch_drain(struct launch *launch, void (*first_touch)(void *context, file_id file), void *context)
{
	const struct event *shared;
	size_t count = 0, left = MAX_EVENTS;

	launch_debug_address(launch);
	for (record_id id = recorder_take(launch->recorder);
	     left-- && (shared = recorder_event(launch->recorder, id)); id = recorder_next(shared)) {
		struct text path = text_on(launch->path, sizeof launch->path);
		size_t known = launch->touch_count;
		file_id file = NO_FILE;
		struct event event;

		if (read_event(launch->recorder, id, &event) && add_event_path(launch->recorder, id, &path))
			file = admit(launch, &path, op_of(&event), id, (uint64_t)known << ORDER_SHIFT);
		ADD(launch->recorder->heartbeat, 1);
		if (!file)
			continue;
		apply(launch, file, &event);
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
	file_id file = clean.overflowed ? NO_FILE : admit(launch, &clean, op, 0, order);
	if (!file)
		return NO_FILE;

	struct touch *touch = &launch->touches[file];
	touch->order = MIN(touch->order, order);
	touch->op = MAX(touch->op, op);
	if (op != OP_LOOKUP && !touch->ignored && !touch->number.inode)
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
	size_t extents_left = MAX_EXTENTS;

	for (size_t i = 0; i < launch->access_count; i++) {
		file_id file = launch->accesses[i].file;
		const struct extent *extent;
		struct event event;

		if (!read_event(launch->recorder, launch->accesses[i].event, &event) ||
		    event.kind != EVENT_OPEN)
			continue;
		if (launch->touches[file].size > SMALL_FILE_SIZE || event.head > SMALL_FILE_SIZE)
			launch_add_range(launch, file, 0, event.head);
		for (record_id id = event.detail;
		     extents_left && (extent = recorder_record(launch->recorder, id, sizeof *extent));
		     id = LOAD(extent->previous), extents_left--)
			launch_add_range(launch, file, LOAD(extent->start), LOAD(extent->end));
	}
	launch_tidy_ranges(launch);
}

void launch_tidy_ranges(struct launch *launch)
{
	for (file_id file = PROGRAM_FILE; file < launch->touch_capacity; file++)
		if (launch->touches[file].used)
			range_builder_finish(launch->touches[file].used);
}

void launch_examine_again(struct launch *launch)
{
	for (file_id file = PROGRAM_FILE; file < launch->touch_capacity; file++) {
		const struct touch *touch = &launch->touches[file];
		bool large = touch->op >= OP_OPEN && (touch->size > SMALL_FILE_SIZE || touch->used);

		if (touch_is_learned(touch) &&
		    (touch->young || ((large || file == PROGRAM_FILE) && !touch->number.inode))) {
			examine(launch, file);
			ADD(launch->recorder->heartbeat, 1);
		}
	}
	leftovers_adopt(launch);
}

struct ranges touch_ranges(const struct touch *touch)
{
	return touch->used && touch->size > SMALL_FILE_SIZE ? range_builder_finish(touch->used)
	                                                    : (struct ranges){ 0 };
}
