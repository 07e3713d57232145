#include "prefetch/learn.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/sort.h"
#include "prefetch/base/text.h"
#include "prefetch/model/history.h"

#include <string.h>

/* How far a file's use may stray from its stored ranges before they are replaced. */
enum {
	TOLERATED_SHARE = 8,          /* one block in this many: less would be saved at every launch */
	TOLERATED_MAPPED_BLOCKS = 64, /* and for a mapping four of the kernel's 64 KiB fault-around windows */
};

static uint32_t lasting_notices(const struct launch *launch)
{
	return notices_bits(&launch->recorder->notices) & LASTING_NOTICES;
}

static uint32_t expected_notices(const struct forecast *forecast)
{
	return forecast->guide ? forecast->guide->notices & LASTING_NOTICES : 0;
}

static bool ranges_are_news(const struct touch *touch, const struct expectation *expected, bool cold)
{
	struct ranges used = touch_ranges(touch), known = expected->step.ranges;

	if (!used.count || (touch->mapped && !cold && known.count))
		return false;
	if (touch->mapped && (!known.count || !expected->cold || touch->size != expected->step.size))
		return true;
	return ranges_outside(used, known) > ranges_outside(used, (struct ranges){ 0 }) / TOLERATED_SHARE +
	                                             (touch->mapped ? TOLERATED_MAPPED_BLOCKS : 0);
}

static bool is_news(const struct launch *launch, file_id file, bool cold)
{
	const struct forecast *forecast = launch->forecast;
	const struct expectation *expected = forecast_expectation(forecast, file);
	const struct touch *touch = launch_touch(launch, file);

	if (!touch_is_learned(touch))
		return false;
	if (!forecast_foresaw(forecast, file) || touch->op > expected->step.op ||
	    touch->child != expected->step.child)
		return true;
	/* `sh -c A` and `sh -c B` may touch the same files, and differ only in what they tell their child. */
	if (touch->child && !forecast->exact &&
	    touch->child_command->whole != expected->step.child_command->whole)
		return true;
	return ranges_are_news(touch, expected, cold);
}

bool learn_was_surprised(const struct launch *launch, bool cold)
{
	size_t left = launch->touch_count;

	if (lasting_notices(launch) & ~expected_notices(launch->forecast))
		return true;
	for (file_id file = PROGRAM_FILE; left && file < launch->touch_capacity; file++) {
		if (is_news(launch, file, cold))
			return true;
		left -= launch->touches[file].order != 0;
	}
	return false;
}

bool learn_was_misled(const struct launch *launch)
{
	const struct forecast *forecast = launch->forecast;

	if (forecast->fading || expected_notices(forecast) & ~lasting_notices(launch))
		return true;
	for (file_id file = PROGRAM_FILE; file <= forecast->support.file_count; file++)
		if (forecast_foresaw(forecast, file) && !touch_is_learned(launch_touch(launch, file)) &&
		    (launch->surveyed || !forecast->expected[file].step.unseen))
			return true;
	return false;
}

uint64_t learn_progress(const struct launch *launch)
{
	uint64_t progress = lasting_notices(launch);

	for (file_id file = PROGRAM_FILE; file < launch->touch_capacity; file++) {
		const struct touch *touch = &launch->touches[file];

		if (touch_is_learned(touch))
			progress += 1 + touch->op + touch->child +
			            ranges_outside(touch_ranges(touch), (struct ranges){ 0 });
	}
	return progress;
}

/* A warm cache inflates what a mapping seems to use, and a cold launch's threads vary it. */
static struct ranges ranges_to_store(const struct launch *launch, file_id file, bool cold,
                                     struct allocator *allocator)
{
	const struct expectation *expected = forecast_expectation(launch->forecast, file);
	const struct touch *touch = &launch->touches[file];
	struct ranges used = touch_ranges(touch), known = expected->step.ranges;
	bool comparable = known.count && touch->size == expected->step.size;

	if (!comparable || (used.count && !(touch->mapped && expected->cold && launch->forecast->exact)))
		return used;
	if (!used.count || !cold)
		return known;

	struct range_builder both = { 0 };
	for (size_t i = 0; i < used.count + known.count; i++) {
		struct range range = i < used.count ? used.items[i] : known.items[i - used.count];

		range_builder_add(&both, allocator, (uint64_t)range.first * RANGE_BLOCK,
		                  (uint64_t)range.end * RANGE_BLOCK);
	}
	return range_builder_finish(&both);
}

struct draft {
	struct stored_launch header;
	struct placed {
		uint64_t order;
		file_id file;
	} * files;
	size_t count;
	bool *looked_up_first; /* by file */
	bool cold;
};

static int make_draft(const struct launch *launch, bool cold, struct allocator *allocator, struct draft *ret)
{
	const struct identity *identity = launch->identity;
	const struct forecast *forecast = launch->forecast;

	*ret = (struct draft){ .files = allocate(allocator, launch->touch_count * sizeof *ret->files),
		               .looked_up_first = allocate(allocator, launch->touch_capacity),
		               .cold = cold };
	if (!ret->files || !ret->looked_up_first)
		return -ENOMEM;
	for (size_t i = launch->access_count; i--;) {
		const struct event *event = recorder_event(launch->recorder, launch->accesses[i].event);

		ret->looked_up_first[launch->accesses[i].file] = event && event->kind != EVENT_OPEN;
	}
	ret->header = (struct stored_launch){
		.id = text_hash(&identity->start_time, sizeof identity->start_time, identity->pid),
		.time = identity->start_time / SECOND,
		.cold = cold || (forecast->exact && forecast->expected[PROGRAM_FILE].cold),
		.notices = notices_bits(&launch->recorder->notices),
		.command = &identity->command,
	};
	for (file_id file = PROGRAM_FILE; file < launch->touch_capacity; file++) {
		const struct touch *touch = &launch->touches[file];
		const char *path = touch_is_learned(touch) ? forecast->model.paths.texts[file] : NULL;

		if (path)
			ret->files[ret->count++] = (struct placed){ touch->order, file };
		if (path && touch->seen)
			ret->header.digest += text_hash(path, strlen(path), 0);
	}
	sort(ret->files, ret->count, sizeof *ret->files, compare_keys);
	return 0;
}

static int encode(const struct launch *launch, const struct draft *draft, struct allocator *allocator,
                  struct model_writer *writer)
{
	const struct path_table *paths = &launch->forecast->model.paths;

	model_writer_init(writer, allocator, paths->texts[PROGRAM_FILE]);
	model_write_launch(writer, &draft->header);
	for (size_t i = 0; i < draft->count; i++) {
		file_id file = draft->files[i].file;
		const struct touch *touch = &launch->touches[file];
		struct step step = { file, touch->child, touch->child_command, .op = touch->op,
			             .unseen = !touch->seen };

		if (touch->op >= OP_OPEN) {
			step.opened_at_once = !draft->looked_up_first[file];
			step.size = touch->size;
			step.ranges = ranges_to_store(launch, file, draft->cold, allocator);
		}
		model_write_step(writer, paths, &step);
	}
	return model_writer_finish(writer);
}

/* Makes a model of the launch alone, or of as much of its start as fits in one. */
static int make_model(const struct launch *launch, struct draft *draft, struct arena *arena,
                      struct model *ret)
{
	struct model_writer writer;
	int error;

	while ((error = encode(launch, draft, &arena->allocator, &writer)) == -EFBIG) {
		arena_release(arena);
		draft->count /= 2;
		ADD(launch->recorder->heartbeat, 1);
	}
	model_init(ret, &arena->allocator);
	return error ? error : model_decode(ret, writer.output.bytes, writer.output.size);
}

int learn_save(const struct launch *launch, bool cold)
{
	struct arena scratch, output;
	struct draft draft;
	struct model fresh;
	struct addition addition = { &launch->identity->settings, &fresh, &launch->forecast->model, cold,
		                     .heartbeat = &launch->recorder->heartbeat };

	arena_init(&scratch);
	arena_init(&output);
	int error = make_draft(launch, cold, &scratch.allocator, &draft);
	if (!error)
		error = make_model(launch, &draft, &output, &fresh);
	if (!error)
		error = history_add(&addition);
	arena_release(&output);
	arena_release(&scratch);
	return error;
}
