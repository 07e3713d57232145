#include "prefetch/learn.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/sort.h"
#include "prefetch/base/text.h"
#include "prefetch/heritage.h"
#include "prefetch/model/history.h"

#include <string.h>
#include <sys/param.h>

/* How far a file's use may stray from its stored ranges before they are replaced. */
enum {
	TOLERATED_SHARE = 8,          /* one block in this many: less would be saved at every launch */
	TOLERATED_MAPPED_BLOCKS = 64, /* and for a mapping four of the kernel's 64 KiB fault-around windows */
};

static uint32_t notices_of(const struct launch *launch)
{
	return notices_bits(&launch->recorder->notices) | trust_to_notices(launch->trust);
}

static uint32_t lasting_notices(const struct launch *launch)
{
	return notices_of(launch) & LASTING_NOTICES;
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

static bool is_news(const struct heritage *heritage, file_id file, bool cold)
{
	const struct launch *launch = heritage->launch;
	const struct forecast *forecast = launch->forecast;
	const struct expectation *expected = forecast_expectation(forecast, file);
	const struct touch *touch = launch_touch(launch, file);

	if (!touch_is_learned(touch))
		return false;
	bool inherited = heritage_includes(heritage, file);
	if (!forecast_foresaw(forecast, file) || touch->op > expected->step.op ||
	    (touch->child != expected->step.child && (touch->child || !inherited)))
		return true;
	/* Saved without the mark, it can be unlearned when it goes out of use. */
	if (expected->step.traced && !inherited && forecast->exact)
		return true;
	/* `sh -c A` and `sh -c B` may touch the same files, and differ only in what they tell their child. */
	if (touch->child && !forecast->exact &&
	    touch->child_command->whole != expected->step.child_command->whole)
		return true;
	return ranges_are_news(touch, expected, cold);
}

bool learn_was_surprised(const struct launch *launch, bool cold)
{
	struct heritage heritage = heritage_of(launch);
	size_t left = launch->touch_count;

	if (lasting_notices(launch) & ~expected_notices(launch->forecast))
		return true;
	for (file_id file = PROGRAM_FILE; left && file < launch->touch_capacity; file++) {
		if (is_news(&heritage, file, cold))
			return true;
		left -= launch->touches[file].order != 0;
	}
	return false;
}

/*
 * A file that was fetched and then only looked up went unused too, as a source does once it is compiled. But
 * that a library was loaded after its lookup shows only in a survey.
 */
static bool went_unused(const struct launch *launch, const struct step *step)
{
	const struct touch *touch = launch_touch(launch, step->file);
	bool use_would_show = step->op == OP_OPEN || (step->op == OP_LOAD && launch->surveyed);

	return !touch_is_learned(touch) || (use_would_show && touch->op < OP_OPEN);
}

bool learn_was_misled(const struct launch *launch)
{
	const struct forecast *forecast = launch->forecast;
	struct heritage heritage = heritage_of(launch);
	uint32_t notices = lasting_notices(launch);

	for (file_id file = PROGRAM_FILE; file <= forecast->support.file_count; file++) {
		const struct step *step = &forecast->expected[file].step;

		if (heritage_includes(&heritage, file))
			notices |= trust_to_notices(step->trust);
		else if (forecast_foresaw(forecast, file) && went_unused(launch, step) &&
		         (launch->surveyed || !step->unseen))
			return true;
	}
	return forecast->fading || expected_notices(forecast) & ~notices;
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

static struct ranges unite(struct ranges used, struct ranges known, struct allocator *allocator)
{
	struct range_builder both = { 0 };

	for (size_t i = 0; i < used.count + known.count; i++) {
		struct range range = i < used.count ? used.items[i] : known.items[i - used.count];

		range_builder_add(&both, allocator, (uint64_t)range.first * RANGE_BLOCK,
		                  (uint64_t)range.end * RANGE_BLOCK);
	}
	return range_builder_finish(&both);
}

struct draft {
	const struct launch *launch;
	struct heritage heritage;
	bool cold, traced;
	struct stored_launch header;
	struct placed {
		uint64_t order;
		file_id file;
	} * files;
	size_t count;
	bool *looked_up_first; /* by file */
};

/*
 * A warm cache inflates what a mapping seems to use, and a cold launch's threads vary it. Of an inherited
 * file the launch has seen only some of the use.
 */
static struct ranges ranges_to_store(const struct draft *draft, file_id file, struct allocator *allocator)
{
	const struct forecast *forecast = draft->launch->forecast;
	const struct expectation *expected = forecast_expectation(forecast, file);
	const struct touch *touch = &draft->launch->touches[file];
	struct ranges used = touch_ranges(touch), known = expected->step.ranges;
	bool comparable = known.count && touch->size == expected->step.size && !draft->traced;
	bool adds_up = (touch->mapped && expected->cold && forecast->exact) ||
	               heritage_includes(&draft->heritage, file);

	if (!comparable || (used.count && !adds_up))
		return used;
	return used.count && (draft->cold || !touch->mapped) ? unite(used, known, allocator) : known;
}

/* Room in an order for the inherited steps that follow it. */
enum { HEIR_BITS = 17 };
_Static_assert(MAX_MODEL_PATHS <= 1 << HEIR_BITS, "any number of steps may be inherited in a row");

/* Each goes after the step that it followed before. */
static int place_inherited(struct draft *draft, struct allocator *allocator)
{
	const struct forecast *forecast = draft->launch->forecast;
	uint64_t *stops = allocate(allocator, forecast->support.file_count * sizeof *stops);
	uint64_t order = draft->launch->touches[PROGRAM_FILE].order << HEIR_BITS;
	size_t count = 0, inherited = 0;

	if (!stops)
		return -ENOMEM;
	for (file_id file = PROGRAM_FILE + 1; file <= forecast->support.file_count; file++) {
		if (forecast->expected[file].step.file)
			stops[count++] = (uint64_t)forecast->expected[file].rank << 32 | file;
		inherited += heritage_includes(&draft->heritage, file);
	}
	if (inherited)
		sort(stops, count, sizeof *stops, compare_keys);
	for (size_t i = 0; inherited && i < count; i++) {
		file_id file = route_file(stops[i]);
		const struct touch *touch = launch_touch(draft->launch, file);

		if (heritage_includes(&draft->heritage, file)) {
			draft->files[draft->count++] = (struct placed){ ++order, file };
			draft->header.notices |= trust_to_notices(forecast->expected[file].step.trust);
		} else if (touch->order) {
			order = touch->order << HEIR_BITS;
		}
	}
	return 0;
}

static int fill_draft(struct draft *draft, struct allocator *allocator)
{
	const struct launch *launch = draft->launch;
	const struct identity *identity = launch->identity;
	const struct forecast *forecast = launch->forecast;
	bool entered = launch_is_entered(launch);

	draft->files = allocate(allocator,
	                        (launch->touch_count + forecast->support.file_count) * sizeof *draft->files);
	draft->looked_up_first = allocate(allocator, launch->touch_capacity);
	if (!draft->files || !draft->looked_up_first)
		return -ENOMEM;
	for (size_t i = launch->access_count; i--;) {
		const struct event *event = recorder_event(launch->recorder, launch->accesses[i].event);

		draft->looked_up_first[launch->accesses[i].file] = event && event->kind != EVENT_OPEN;
	}
	draft->header = (struct stored_launch){
		.id = text_hash(&identity->start_time, sizeof identity->start_time, identity->pid),
		.time = identity->start_time / SECOND,
		.cold = draft->cold ||
		        (!draft->traced && forecast->exact && forecast->expected[PROGRAM_FILE].cold),
		.notices = notices_of(launch),
		.command = &identity->command,
	};
	for (file_id file = PROGRAM_FILE; file < launch->touch_capacity; file++) {
		const struct touch *touch = &launch->touches[file];
		const char *path = touch_is_learned(touch) ? forecast->model.paths.texts[file] : NULL;

		if (path && (file == PROGRAM_FILE || !heritage_includes(&draft->heritage, file)))
			draft->files[draft->count++] = (struct placed){ touch->order << HEIR_BITS, file };
		if (path &&
		    (touch->seen || !entered)) /* or all launches of a static program would seem alike */
			draft->header.digest += text_hash(path, strlen(path), 0);
	}
	int error = place_inherited(draft, allocator);
	sort(draft->files, draft->count, sizeof *draft->files, compare_keys);
	draft->count = MIN(draft->count, MAX_LAUNCH_PATHS);
	return error;
}

static struct step make_step(const struct draft *draft, file_id file, struct allocator *allocator)
{
	const struct touch *touch = launch_touch(draft->launch, file);
	struct step step = { file, .traced = draft->traced };

	if (heritage_includes(&draft->heritage, file))
		step = forecast_expectation(draft->launch->forecast, file)->step;
	step.op = MAX(step.op, touch->op);
	step.unseen = !touch->seen;
	if (touch->child) {
		step.child = touch->child;
		step.child_command = touch->child_command;
	}
	if (touch->op >= OP_OPEN) {
		step.opened_at_once = !draft->looked_up_first[file];
		step.size = touch->size;
		step.ranges = ranges_to_store(draft, file, allocator);
	}
	return step;
}

static int encode(const struct draft *draft, struct allocator *allocator, struct model_writer *writer)
{
	const struct path_table *paths = &draft->launch->forecast->model.paths;

	model_writer_init(writer, allocator, paths->texts[PROGRAM_FILE]);
	model_write_launch(writer, &draft->header);
	for (size_t i = 0; i < draft->count; i++) {
		struct step step = make_step(draft, draft->files[i].file, allocator);

		model_write_step(writer, paths, &step);
	}
	return model_writer_finish(writer);
}

/* Makes a model of the launch alone, or of as much of its start as fits in one. */
static int make_model(struct draft *draft, struct arena *arena, struct model *ret)
{
	struct model_writer writer;
	int error;

	while ((error = encode(draft, &arena->allocator, &writer)) == -EFBIG) {
		arena_release(arena);
		draft->count /= 2;
		ADD(draft->launch->recorder->heartbeat, 1);
	}
	model_init(ret, &arena->allocator);
	return error ? error : model_decode(ret, writer.output.bytes, writer.output.size);
}

static int save(struct draft *draft)
{
	const struct launch *launch = draft->launch;
	struct arena scratch, output;
	struct model fresh;
	struct addition addition = { &launch->identity->settings, &fresh,
		                     &launch->forecast->model,    draft->cold,
		                     .supersedes = draft->traced, .heartbeat = &launch->recorder->heartbeat };

	arena_init(&scratch);
	arena_init(&output);
	int error = fill_draft(draft, &scratch.allocator);
	if (!error)
		error = make_model(draft, &output, &fresh);
	if (!error)
		error = history_add(&addition);
	arena_release(&output);
	arena_release(&scratch);
	return error;
}

int learn_save(const struct launch *launch, bool cold)
{
	return save(&(struct draft){ launch, heritage_of(launch), cold });
}

int learn_save_traced(const struct launch *launch, bool cold)
{
	return save(&(struct draft){ launch, .cold = cold, .traced = true });
}
