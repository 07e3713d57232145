#include "prefetch/guesses.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/path.h"

#include <sys/param.h>

enum {
	BYTES_PER_CREDIT = 64 << 10, /* which take about as long as a lookup and an open */
	MAX_DESCENT_DEPTH = 4,       /* as in sh, make, cc, cc1 */
	MAX_CHILDREN = 64,           /* commands looked into. Each reads a model */
};

/* What the loader maps follows from the program alone, so it is no gamble. */
int64_t credit_for_step(const struct step *step)
{
	return step->unseen ? 0 : 1 + (int64_t)(ranges_cost(step->ranges, step->size) / BYTES_PER_CREDIT);
}

int64_t credit_at_start(const struct forecast *forecast, bool wants_all)
{
	return forecast->exact || wants_all ? INT64_MAX / 2 : FIRST_CREDIT;
}

static bool is_off_limits(const struct guesses *guesses, const char *path)
{
	return path_is_pseudo(path) || path_matches(path, guesses->settings->exclude);
}

static bool is_new_child(struct guesses *guesses, const char *program, const struct signature *command)
{
	uint64_t hash = text_hash(program, strlen(program), command->whole);

	for (size_t i = 0; i < guesses->child_count; i++)
		if (guesses->children[i] == hash)
			return false;
	if (guesses->child_count == MAX_CHILDREN) {
		if (guesses->launch)
			notices_add(&guesses->launch->recorder->notices, NOTICE_TOO_MANY_CHILDREN);
		return false;
	}
	if (!ARRAY_RESERVE(guesses->forecast->model.paths.allocator, guesses->children,
	                   guesses->child_capacity, guesses->child_count + 1))
		return false;
	guesses->children[guesses->child_count++] = hash;
	return true;
}

/* Returns `path`, or `buffer` if its tree has moved. */
static const char *relocate(const struct guesses *guesses, const char *path, char buffer[PATH_MAX])
{
	return guesses->moves ? moves_apply(guesses->moves, path, buffer) : path;
}

bool guesses_has_moved(const struct guesses *guesses, file_id file)
{
	char buffer[PATH_MAX];

	return relocate(guesses, guesses->forecast->model.paths.texts[file], buffer) == buffer;
}

/* A program that has moved has its old model, until it has one of its own. */
static struct forecast *load_child(struct guesses *guesses, const char *stored,
                                   const struct signature *command, struct allocator *allocator)
{
	char buffer[PATH_MAX];
	const char *program = relocate(guesses, stored, buffer);

	if (is_off_limits(guesses, program) || !is_new_child(guesses, program, command))
		return NULL;

	struct forecast *child = forecast_load(guesses->settings, program, command, allocator);
	if (child && !child->guide && program != stored && !is_off_limits(guesses, stored))
		child = forecast_load(guesses->settings, stored, command, allocator);
	return child;
}

/* A host's touches steer what is borrowed, so a confined one must not gain the trust of the lender. */
static job_id add_job(struct guesses *guesses, const char *path, struct step step, enum origin origin,
                      bool take_over)
{
	if (origin != ORIGIN_OWN && guesses->launch)
		step.trust = MAX(step.trust, guesses->launch->trust);
	return pool_add(guesses->pool, path, &step, guesses, take_over);
}

static void add_descent(struct guesses *guesses, const struct forecast *child, file_id file,
                        enum origin origin)
{
	char buffer[PATH_MAX];
	const char *path = relocate(guesses, child->model.paths.texts[file], buffer);

	if (is_off_limits(guesses, path) ||
	    !ARRAY_RESERVE(guesses->forecast->model.paths.allocator, guesses->descents,
	                   guesses->descent_capacity, guesses->descent_count + 1))
		return;

	if (path == buffer)
		origin = ORIGIN_RELOCATED;
	job_id job = add_job(guesses, path, child->expected[file].step, origin, false);
	guesses->queued += job != 0;
	if (job)
		guesses->descents[guesses->descent_count++] =
		        (struct descent){ job, child->foreseen[file], origin };
}

bool guesses_descend(struct guesses *guesses, struct spawn spawn)
{
	struct arena scratch;

	if (spawn.depth == MAX_DESCENT_DEPTH || (guesses->launch && LOAD(guesses->launch->recorder->ending)))
		return true;
	arena_init(&scratch);
	struct forecast *child = load_child(guesses, spawn.program, spawn.command, &scratch.allocator);
	uint64_t *route =
	        child ? allocate(&scratch.allocator, child->support.file_count * sizeof *route) : NULL;
	size_t length = route ? forecast_route(child, child->foreseen, route) : 0;
	int64_t credit = length ? MIN(spawn.most_credit, credit_at_start(child, guesses->wants_all)) : 0;

	for (size_t i = 0; i < length && credit > 0; i++) {
		const struct step *step = &child->expected[route_file(route[i])].step;

		add_descent(guesses, child, route_file(route[i]), spawn.origin);
		if (step->child)
			guesses_descend(guesses, (struct spawn){ child->model.paths.texts[step->child],
			                                         step->child_command, spawn.origin,
			                                         spawn.most_credit, spawn.depth + 1 });
		credit -= credit_for_step(step);
	}
	arena_release(&scratch);
	return !route || length;
}

static void for_each_job(struct guesses *guesses, const struct guess *guess,
                         void (*act)(struct pool *, job_id, const void *))
{
	if (guess->job)
		act(guesses->pool, guess->job, guesses);
	for (size_t i = guess->first_descent; i < guess->descent_end; i++)
		act(guesses->pool, guesses->descents[i].job, guesses);
}

struct guess *guesses_reserve(struct guesses *guesses, file_id file)
{
	if (!file || !ARRAY_RESERVE(guesses->forecast->model.paths.allocator, guesses->items,
	                            guesses->capacity, (size_t)file + 1))
		return NULL;
	return &guesses->items[file];
}

bool guesses_queue(struct guesses *guesses, const struct offer *offer)
{
	const char *path = guesses->forecast->model.paths.texts[offer->file];
	struct guess *guess = guesses_reserve(guesses, offer->file);

	if (!guess)
		return false;
	if (guess->job && !guess->released) {
		for_each_job(guesses, guess, pool_revive);
		guesses->queued++;
	}
	guess->released = true;
	if (guess->job || is_off_limits(guesses, path))
		return false;

	/* The rest of a file that the host is at already was not predicted. */
	if (offer->origin == ORIGIN_OWN || offer->file == PROGRAM_FILE || !guess->touched)
		guess->prediction = *offer->prediction;
	guess->time = sys_clock(CLOCK_REALTIME);
	guess->op = offer->step->op;
	guess->executed = offer->step->child && offer->file != PROGRAM_FILE;
	guess->origin = offer->origin;
	guess->job = add_job(guesses, path, *offer->step, offer->origin, true);
	guesses->queued++;
	if (!offer->child)
		return true;

	/* With other arguments the host may start its child in another way, which only the child's engine
	 * will see. */
	bool is_sure = guesses->forecast->exact || guesses->wants_all || offer->origin != ORIGIN_OWN;
	guess->first_descent = guesses->descent_count;
	guesses_descend(guesses, (struct spawn){ offer->child, offer->step->child_command, offer->origin,
	                                         is_sure ? INT64_MAX : OPENING_CREDIT });
	guess->descent_end = guesses->descent_count;
	return true;
}

void guesses_withdraw(struct guesses *guesses, struct guess *guess)
{
	if (guess->released)
		for_each_job(guesses, guess, pool_cancel);
	guess->released = false;
}
