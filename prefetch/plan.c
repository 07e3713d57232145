/*
 * The route is what the latest walk accepted, in order of need. Its files are released to the pool all at
 * once if the command line has been seen before. Otherwise they cost credit, which the host earns by
 * following the route, so a wrong guess at what it is stays cheap.
 */
#include "prefetch/plan.h"

#include "prefetch/base/text.h"

enum {
	CREDIT_GAIN = 3,                  /* for a file that came true, so that the lead grows */
	OPENING_HITS = 64,                /* files. An interpreter has tried its search path by then */
	OPENING_TIME = 200 * MILLISECOND, /* for a host that touches fewer: less than makes a stall */
	STRAYS_UNTIL_LOST = 8,            /* unknown files in a row; fewer are just another input file */
	LEAP_LENGTH = 64,                 /* files. Threads reorder their opens by less */
	LEAPS_UNTIL_BELIEVED = 8,         /* fewer are just another thread */
};

static void release(struct plan *plan, file_id file)
{
	const struct step *step = &plan->forecast->expected[file].step;
	const char *child = step->child ? plan->forecast->model.paths.texts[step->child] : NULL;

	if (guesses_queue(&plan->guesses,
	                  &(struct offer){ file, step, &plan->marks[file], ORIGIN_OWN, child }))
		plan->credit -= credit_for_step(step);
}

/* Makes the marks the route. What the host has opened or loaded by now may still be wanted in full. */
static void adopt_marks(struct plan *plan)
{
	const struct forecast *forecast = plan->forecast;
	uint64_t now = sys_clock(CLOCK_REALTIME);

	for (file_id file = 1; file <= forecast->support.file_count; file++) {
		const struct expectation *expected = &forecast->expected[file];
		const struct prediction *mark = &plan->marks[file];
		struct guess *guess = &plan->guesses.items[file];
		bool behind = guess->touched || (expected->step.unseen && expected->rank < plan->position);

		guess->on_route = mark->accepted;
		if ((!mark->accepted || guesses_has_moved(&plan->guesses, file)) && !behind && !guess->lent)
			guesses_withdraw(&plan->guesses, guess);
		if (mark->file && !mark->accepted && !guess->job && !guess->touched) {
			guess->prediction = *mark;
			guess->op = expected->step.op;
			guess->executed = expected->step.child && file != PROGRAM_FILE;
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

/* New arguments may name another tree, which shows in the host's first few files. Most credit waits for them.
 */
static void end_opening_if_due(struct plan *plan)
{
	uint64_t now = sys_clock(CLOCK_REALTIME);

	if (!plan->loaded_time && LOAD(plan->guesses.launch->recorder->host_address))
		plan->loaded_time = now;
	if (plan->hits < OPENING_HITS && (!plan->loaded_time || now - plan->loaded_time < OPENING_TIME))
		return;
	plan->credit += plan->withheld_credit;
	plan->withheld_credit = 0;
}

static void start_with_host(struct plan *plan, const struct launch *launch)
{
	const struct signature *command = &launch->identity->command;
	const char *name = plan->forecast->name;

	pool_name(plan->pool, text_mix(text_hash(name, strlen(name), command->folder), command->whole));
	if (!plan->forecast->exact) {
		plan->withheld_credit = plan->credit - OPENING_CREDIT;
		plan->credit = OPENING_CREDIT;
	}
	if (LOAD(launch->recorder->host_address))
		plan->loaded_time = launch->identity->start_time;
	unforeseen_start(&plan->unforeseen, &plan->guesses);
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
		.guesses = { forecast, pool, settings, launch },
		.marks = forecast->foreseen,
		.walked = allocate(allocator, slots * sizeof *plan->walked),
		.route = allocate(allocator, slots * sizeof *plan->route),
		.credit = credit_at_start(forecast, false),
		.position = first_visible_rank(forecast),
	};
	if (!guesses_reserve(&plan->guesses, forecast->support.file_count) || !plan->walked || !plan->route)
		return NULL;
	stream_advance(&plan->stream, PROGRAM_FILE);
	plan->guesses.items[PROGRAM_FILE].touched = true;
	adopt_marks(plan);
	if (launch)
		start_with_host(plan, launch);
	return plan;
}

const struct guess *plan_guess(const struct plan *plan, file_id file)
{
	return &plan->guesses.items[file < plan->guesses.capacity ? file : NO_FILE];
}

void plan_observe(struct plan *plan, file_id file)
{
	const struct expectation *expected = forecast_expectation(plan->forecast, file);
	struct guess *guess = guesses_reserve(&plan->guesses, file);

	(void)predictor_observe(plan->forecast->predictor, &plan->stream, file);
	if (!guess)
		return;
	guess->touched = true;
	unforeseen_observe(&plan->unforeseen, file);
	if (!expected->step.file) {
		if (guess->job)
			pool_follow(plan->pool, guess->job);
		plan->strays++;
		return;
	}
	plan->strays = 0;
	plan->hits++;
	plan->credit += CREDIT_GAIN * credit_for_step(&expected->step);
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

	if (unforeseen_advance(&plan->unforeseen))
		plan->strays = 0;
	if (plan->guesses.moves && plan->guesses.moves->changes != plan->moves_adopted) {
		plan->moves_adopted = plan->guesses.moves->changes;
		adopt_marks(plan);
	}
	if (plan->withheld_credit)
		end_opening_if_due(plan);

	bool lost = plan->strays >= STRAYS_UNTIL_LOST;
	if (lost ? !plan->lost : plan->needs_walk) {
		/* From an unknown file the walk reaches nothing, which drops all that is queued. */
		(void)walk(forecast->predictor, lost ? &plan->stream : &plan->last_known, &forecast->support,
		           plan->walked, forecast->model.paths.allocator);
		plan->marks = plan->walked;
		adopt_marks(plan);
		plan->needs_walk = false;
	}
	plan->lost = lost;

	while (most && plan->route_next < plan->route_length && plan->credit > 0) {
		file_id file = route_file(plan->route[plan->route_next++]);
		const struct step *step = &forecast->expected[file].step;
		const struct guess *guess = &plan->guesses.items[file];

		if (guess->released || (guess->touched && !step->ranges.count && file != PROGRAM_FILE) ||
		    guesses_has_moved(&plan->guesses, file))
			continue;
		release(plan, file);
		most--;
	}

	bool queued = plan->guesses.queued;
	plan->guesses.queued = 0;
	return queued || !most;
}

void plan_release_all(struct plan *plan)
{
	plan->guesses.wants_all = true;
	plan->credit = credit_at_start(plan->forecast, true);
	plan_advance(plan, SIZE_MAX);
}

void plan_abandon(struct plan *plan, bool keep_started)
{
	unforeseen_stop(&plan->unforeseen);
	for (file_id file = PROGRAM_FILE; file < plan->guesses.capacity; file++) {
		struct guess *guess = &plan->guesses.items[file];

		if (!(keep_started && guess->touched && guess->descent_end > guess->first_descent))
			guesses_withdraw(&plan->guesses, guess);
	}
}
