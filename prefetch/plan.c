/*
 * The route is what the latest walk accepted, in order of need. Its files are released to the pool all at
 * once if the command line has been seen before. Otherwise they cost credit, which the host earns by
 * following the route, so a wrong guess at what it is stays cheap.
 */
#include "prefetch/plan.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/path.h"

#include <string.h>

enum {
	FIRST_CREDIT = 512,
	BYTES_PER_CREDIT = 64 << 10,
	CREDIT_GAIN = 3,
	STRAYS_UNTIL_LOST = 8, /* unknown files in a row; fewer are just another input file */
	LEAP_LENGTH = 64,
	LEAPS_UNTIL_BELIEVED = 8, /* fewer are just another thread */
	MAX_DESCENT_DEPTH = 4,
	MAX_CHILDREN = 64,
};

/* What the loader maps follows from the program alone, so it is no gamble. */
static int64_t cost(const struct step *step)
{
	return step->unseen ? 0 : 1 + (int64_t)(ranges_cost(step->ranges, step->size) / BYTES_PER_CREDIT);
}

static int64_t first_credit(const struct forecast *forecast, bool wants_all)
{
	return forecast->exact || wants_all ? INT64_MAX / 2 : FIRST_CREDIT;
}

bool path_is_off_limits(const char *path, const struct settings *settings,
                        const struct automounts *automounts)
{
	return path_is_pseudo(path) || path_matches(path, settings->exclude) ||
	       automounts_triggered_by(automounts, path);
}

static bool is_off_limits(const struct plan *plan, const char *path)
{
	return path_is_off_limits(path, plan->settings, &plan->automounts);
}

static bool is_new_child(struct plan *plan, const char *program, const struct signature *command)
{
	uint64_t hash = text_hash(program, strlen(program), command->whole);

	for (size_t i = 0; i < plan->child_count; i++)
		if (plan->children[i] == hash)
			return false;
	if (plan->child_count == MAX_CHILDREN) {
		if (plan->launch)
			notices_add(&plan->launch->recorder->notices, NOTICE_TOO_MANY_CHILDREN);
		return false;
	}
	plan->children[plan->child_count++] = hash;
	return true;
}

static void descend(struct plan *plan, const struct forecast *parent, const struct step *spawn, int depth)
{
	const char *program = parent->model.paths.texts[spawn->child];
	struct allocator *lasting = plan->forecast->model.paths.allocator;
	struct arena scratch;

	if (depth == MAX_DESCENT_DEPTH || (plan->launch && LOAD(plan->launch->recorder->ending)) ||
	    is_off_limits(plan, program) || !is_new_child(plan, program, spawn->child_command))
		return;
	arena_init(&scratch);
	struct forecast *child =
	        forecast_load(plan->settings, program, spawn->child_command, &scratch.allocator);
	uint64_t *route =
	        child ? allocate(&scratch.allocator, child->support.file_count * sizeof *route) : NULL;
	size_t length = route ? forecast_route(child, child->foreseen, route) : 0;
	int64_t credit = length ? first_credit(child, plan->wants_all) : 0;

	for (size_t i = 0; i < length && credit > 0; i++) {
		file_id file = route_file(route[i]);
		const struct step *step = &child->expected[file].step;
		const char *path = child->model.paths.texts[file];

		if (is_off_limits(plan, path) ||
		    !ARRAY_RESERVE(lasting, plan->descents, plan->descent_capacity, plan->descent_count + 1))
			continue;
		job_id job = pool_add(plan->pool, path, step, plan, false);
		if (job)
			plan->descents[plan->descent_count++] =
			        (struct descent){ job, child->foreseen[file] };
		if (step->child)
			descend(plan, child, step, depth + 1);
		credit -= cost(step);
	}
	arena_release(&scratch);
}

static void for_each_job(struct plan *plan, const struct guess *guess,
                         void (*act)(struct pool *, job_id, const void *))
{
	if (guess->job)
		act(plan->pool, guess->job, plan);
	for (size_t i = guess->first_descent; i < guess->descent_end; i++)
		act(plan->pool, plan->descents[i].job, plan);
}

static void release(struct plan *plan, file_id file, uint64_t now)
{
	const struct step *step = &plan->forecast->expected[file].step;
	const char *path = plan->forecast->model.paths.texts[file];
	struct guess *guess = &plan->guesses[file];

	guess->released = true;
	if (guess->job) {
		for_each_job(plan, guess, pool_revive);
		return;
	}
	if (is_off_limits(plan, path))
		return;
	guess->prediction = plan->marks[file];
	guess->time = now;
	guess->job = pool_add(plan->pool, path, step, plan, true);
	guess->first_descent = plan->descent_count;
	if (step->child)
		descend(plan, plan->forecast, step, 0);
	guess->descent_end = plan->descent_count;
	plan->credit -= cost(step);
}

static void withdraw(struct plan *plan, struct guess *guess)
{
	if (guess->released)
		for_each_job(plan, guess, pool_cancel);
	guess->released = false;
}

/* Makes the marks the route. What the host has opened or loaded by now may still be wanted in full. */
static void adopt_marks(struct plan *plan)
{
	const struct forecast *forecast = plan->forecast;
	uint64_t now = sys_clock(CLOCK_REALTIME);

	for (file_id file = 1; file <= forecast->support.file_count; file++) {
		const struct expectation *expected = &forecast->expected[file];
		const struct prediction *mark = &plan->marks[file];
		struct guess *guess = &plan->guesses[file];
		bool behind = guess->touched || (expected->step.unseen && expected->rank < plan->position);

		guess->op = expected->step.op;
		guess->executed = expected->step.child && file != PROGRAM_FILE;
		guess->on_route = mark->accepted;
		if (!mark->accepted && !behind)
			withdraw(plan, guess);
		if (mark->file && !mark->accepted && !guess->job && !guess->touched) {
			guess->prediction = *mark;
			guess->time = now;
		}
	}
	plan->route_length = forecast_route(forecast, plan->marks, plan->route);
	plan->route_next = 0;
}

static uint32_t first_visible_rank(const struct forecast *forecast)
{
	uint32_t rank = UINT32_MAX;

	for (file_id file = PROGRAM_FILE + 1; file <= forecast->support.file_count; file++) {
		const struct expectation *expected = &forecast->expected[file];

		if (expected->step.file && !expected->step.unseen && expected->rank < rank)
			rank = expected->rank;
	}
	return rank;
}

struct plan *plan_new(struct forecast *forecast, struct pool *pool, const struct settings *settings,
                      const struct launch *launch)
{
	struct allocator *allocator = forecast->model.paths.allocator;
	struct plan *plan = allocate(allocator, sizeof *plan);
	size_t slots = forecast->support.file_count + 1;

	if (!plan)
		return NULL;
	*plan = (struct plan){
		.forecast = forecast,
		.pool = pool,
		.settings = settings,
		.launch = launch,
		.guess_capacity = slots,
		.guesses = allocate(allocator, slots * sizeof *plan->guesses),
		.children = allocate(allocator, MAX_CHILDREN * sizeof *plan->children),
		.marks = forecast->foreseen,
		.walked = allocate(allocator, slots * sizeof *plan->walked),
		.route = allocate(allocator, slots * sizeof *plan->route),
		.credit = first_credit(forecast, false),
		.position = first_visible_rank(forecast),
	};
	if (!plan->guesses || !plan->children || !plan->walked || !plan->route)
		return NULL;
	automounts_load(&plan->automounts, allocator);
	stream_advance(&plan->stream, PROGRAM_FILE);
	plan->guesses[PROGRAM_FILE].touched = true;
	adopt_marks(plan);
	return plan;
}

const struct guess *plan_guess(const struct plan *plan, file_id file)
{
	return &plan->guesses[file < plan->guess_capacity ? file : NO_FILE];
}

void plan_observe(struct plan *plan, file_id file)
{
	const struct expectation *expected = forecast_expectation(plan->forecast, file);

	(void)predictor_observe(plan->forecast->predictor, &plan->stream, file);
	if (!expected->step.file) {
		plan->strays++;
		return;
	}

	struct guess *guess = &plan->guesses[file];
	guess->touched = true;
	plan->strays = 0;
	plan->credit += CREDIT_GAIN * cost(&expected->step);
	plan->leaps = expected->rank > (uint64_t)plan->position + LEAP_LENGTH ? plan->leaps + 1 : 0;
	if (plan->leaps && plan->leaps < LEAPS_UNTIL_BELIEVED && guess->on_route)
		return;
	if (guess->job)
		pool_follow(plan->pool, guess->job);
	plan->needs_walk |= !guess->on_route || plan->leaps;
	plan->last_known = plan->stream;
	plan->position = expected->rank;
	plan->leaps = 0;
}

bool plan_advance(struct plan *plan, size_t most)
{
	const struct forecast *forecast = plan->forecast;
	bool lost = plan->strays >= STRAYS_UNTIL_LOST, released = false;

	if (lost ? !plan->lost : plan->needs_walk) {
		/* From an unknown file the walk reaches nothing, which drops all that is queued. */
		(void)walk(forecast->predictor, lost ? &plan->stream : &plan->last_known, &forecast->support,
		           plan->walked, forecast->model.paths.allocator);
		plan->marks = plan->walked;
		adopt_marks(plan);
		plan->needs_walk = false;
	}
	plan->lost = lost;

	uint64_t now = sys_clock(CLOCK_REALTIME);
	while (most && plan->route_next < plan->route_length && plan->credit > 0) {
		file_id file = route_file(plan->route[plan->route_next++]);
		const struct step *step = &forecast->expected[file].step;
		const struct guess *guess = &plan->guesses[file];

		if (guess->released || (guess->touched && !step->ranges.count && file != PROGRAM_FILE))
			continue;
		release(plan, file, now);
		released = true;
		most--;
	}
	return released;
}

void plan_release_all(struct plan *plan)
{
	plan->wants_all = true;
	plan->credit = first_credit(plan->forecast, true);
	plan_advance(plan, SIZE_MAX);
}

void plan_abandon(struct plan *plan, bool keep_started)
{
	for (file_id file = 1; file <= plan->forecast->support.file_count; file++) {
		struct guess *guess = &plan->guesses[file];

		if (!(keep_started && guess->touched && guess->descent_end > guess->first_descent))
			withdraw(plan, guess);
	}
}
