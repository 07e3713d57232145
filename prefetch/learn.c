#include "prefetch/learn.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/sort.h"
#include "prefetch/base/text.h"

#include <string.h>

/* How far a file's use may stray from its stored ranges before they are replaced. */
enum { TOLERATED_SHARE = 8, TOLERATED_MAPPED_BLOCKS = 64 };

/* A model that grows past a multiple of this triggers a look at the size of the store. */
enum { TRIM_STEP = 64 << 10 };

enum { MERGE_TRIES = 4 };

/* The ranks of a parallel job each touch a few files of their own. This many speak for them all. */
enum { MAX_CROWD = 3 };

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

	for (file_id file = PROGRAM_FILE; file <= forecast->support.file_count; file++)
		if (forecast_foresaw(forecast, file) && !touch_is_learned(launch_touch(launch, file)) &&
		    (launch->surveyed || !forecast->expected[file].step.unseen))
			return true;
	return false;
}

uint64_t learn_progress(const struct launch *launch)
{
	uint64_t progress = 0;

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
	bool cold;
};

static int make_draft(const struct launch *launch, bool cold, struct allocator *allocator, struct draft *ret)
{
	const struct identity *identity = launch->identity;
	const struct forecast *forecast = launch->forecast;

	*ret = (struct draft){ .files = allocate(allocator, launch->touch_count * sizeof *ret->files),
		               .cold = cold };
	if (!ret->files)
		return -ENOMEM;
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

static bool has_launch(const struct model *model, uint64_t id)
{
	for (size_t i = 0; i < model->launch_count; i++)
		if (model->launches[i].id == id)
			return true;
	return false;
}

/*
 * Whether a twin that ran beside this launch has said the same, enough of a crowd have spoken, or the history
 * can hold no more repeats.
 */
static bool is_redundant(const struct launch *launch, const struct draft *draft, const struct model *stored)
{
	size_t twins = 0, crowd = 0;

	if (has_launch(stored, draft->header.id))
		return false;
	for (size_t i = 0; i < stored->launch_count; i++) {
		const struct stored_launch *other = &stored->launches[i];
		bool same_files = other->digest == draft->header.digest;

		if (!signature_same_command(other->command, draft->header.command))
			continue;
		if (!has_launch(&launch->forecast->model, other->id) && (same_files || ++crowd == MAX_CROWD))
			return true;
		twins += same_files;
	}
	return twins >= MAX_COMMAND_LAUNCHES && !draft->cold;
}

static void drop_launch(struct model *model, size_t index)
{
	memmove(&model->launches[index], &model->launches[index + 1],
	        (--model->launch_count - index) * sizeof *model->launches);
}

static size_t count_command(const struct model *model, const struct signature *command)
{
	size_t count = 0;

	for (size_t i = 0; i < model->launch_count; i++)
		count += signature_same_command(model->launches[i].command, command);
	return count;
}

/*
 * The oldest launch of another command that has several; failing that, the smallest of the older half, so
 * that a run of one-liners does not push out the launches that gain most.
 */
static size_t choose_victim(const struct model *model, const struct signature *command)
{
	const struct stored_launch *launches = model->launches;
	size_t victim = 0;

	for (size_t i = 0; i < model->launch_count; i++)
		if (!signature_same_command(launches[i].command, command) &&
		    count_command(model, launches[i].command) > 1)
			return i;
	for (size_t i = 1; i < model->launch_count / 2; i++)
		if (launches[i].steps_end - launches[i].steps <
		    launches[victim].steps_end - launches[victim].steps)
			victim = i;
	return victim;
}

static void make_room(struct model *model, const struct stored_launch *fresh)
{
	for (size_t i = model->launch_count; i--;)
		if (model->launches[i].id == fresh->id)
			drop_launch(model, i);
	for (size_t i = 0; count_command(model, fresh->command) >= MAX_COMMAND_LAUNCHES;) {
		if (signature_same_command(model->launches[i].command, fresh->command))
			drop_launch(model, i);
		else
			i++;
	}
	if (model->launch_count == MAX_MODEL_LAUNCHES)
		drop_launch(model, choose_victim(model, fresh->command));
}

static int encode(const struct launch *launch, const struct draft *draft, const struct model *stored,
                  struct allocator *allocator, struct model_writer *writer)
{
	const struct path_table *paths = &launch->forecast->model.paths;

	model_writer_init(writer, allocator, paths->texts[PROGRAM_FILE]);
	for (size_t i = 0; i < stored->launch_count; i++) {
		model_copy_launch(writer, stored, &stored->launches[i]);
		ADD(launch->recorder->heartbeat, 1);
	}

	model_write_launch(writer, &draft->header);
	for (size_t i = 0; i < draft->count; i++) {
		file_id file = draft->files[i].file;
		const struct touch *touch = &launch->touches[file];
		struct step step = { file, touch->child, touch->child_command, .op = touch->op,
			             .unseen = !touch->seen };

		if (touch->op >= OP_OPEN) {
			step.size = touch->size;
			step.ranges = ranges_to_store(launch, file, draft->cold, allocator);
		}
		model_write_step(writer, paths, &step);
	}
	return model_writer_finish(writer);
}

/* Keeps as much of the launch's start as fits in a model by itself, and then halves the history. */
static int encode_within_limits(const struct launch *launch, struct draft *draft, struct model *stored,
                                struct arena *arena, struct model_writer *writer)
{
	const struct model empty = { 0 };

	for (;;) {
		int error = encode(launch, draft, stored, &arena->allocator, writer);

		if (error != -EFBIG)
			return error;
		arena_release(arena);
		if (!stored->launch_count ||
		    encode(launch, draft, &empty, &arena->allocator, writer) == -EFBIG)
			draft->count /= 2;
		else
			for (size_t kept = stored->launch_count / 2; stored->launch_count > kept;)
				drop_launch(stored, 0);
		arena_release(arena);
		ADD(launch->recorder->heartbeat, 1);
	}
}

static int merge(const struct launch *launch, struct draft *draft, int store, struct allocator *allocator)
{
	const char *name = launch->forecast->name;
	struct stat before = { 0 };
	struct model stored;
	struct model_writer writer;
	struct arena output;

	ADD(launch->recorder->heartbeat, 1);
	model_init(&stored, allocator);
	int error = store_read(store, name, &stored, &before);
	if (!store_may_replace(error, &before))
		return error;
	if (is_redundant(launch, draft, &stored))
		return 0;

	make_room(&stored, &draft->header);
	arena_init(&output);
	error = encode_within_limits(launch, draft, &stored, &output, &writer);
	if (!error)
		error = store_write(store, name, &before, writer.output.bytes, writer.output.size);
	if (!error &&
	    (!before.st_size || writer.output.size / TRIM_STEP > (size_t)before.st_size / TRIM_STEP))
		store_trim(store, allocator);
	arena_release(&output);
	return error;
}

/* The lock only saves work. Without it, a merge that another overtook is done again. */
static int merge_in_turn(const struct launch *launch, struct draft *draft, struct allocator *allocator)
{
	AUTO_CLOSE int store = store_open(&launch->identity->settings, STORE_WRITE);
	int error = -EAGAIN;

	if (store < 0)
		return store;
	sys_try_flock(store);
	for (int i = 0; i < MERGE_TRIES && error == -EAGAIN; i++)
		error = merge(launch, draft, store, allocator);
	return error;
}

int learn_save(const struct launch *launch, bool cold)
{
	struct arena scratch;
	struct draft draft;

	arena_init(&scratch);
	int error = make_draft(launch, cold, &scratch.allocator, &draft);
	if (!error)
		error = merge_in_turn(launch, &draft, &scratch.allocator);
	arena_release(&scratch);
	return error;
}
