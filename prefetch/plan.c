/*
 * The route is what the latest walk accepted, in order of need. Its files are released to the pool all at
 * once if the command line has been seen before. Otherwise they cost credit, which the host earns by
 * following the route, so a wrong guess at what it is stays cheap.
 *
 * Files that the route lacks come from the borrower, which keeps an account of its own.
 */
#include "prefetch/plan.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/path.h"
#include "prefetch/borrow/elf.h"
#include "prefetch/borrow/libraries.h"

#include <string.h>
#include <sys/param.h>

enum {
	FIRST_CREDIT = 512, /* files: most of a start-up like Python's, and half a second's work at 1 ms */
	CHILD_CREDIT = 32,  /* enough to last until the child's own engine runs */
	BYTES_PER_CREDIT = 64 << 10, /* which take about as long as a lookup and an open */
	CREDIT_GAIN = 3,             /* for a file that came true, so that the lead grows */
	STRAYS_UNTIL_LOST = 8,       /* unknown files in a row; fewer are just another input file */
	LEAP_LENGTH = 64,            /* files. Threads reorder their opens by less */
	LEAPS_UNTIL_BELIEVED = 8,    /* fewer are just another thread */
	MAX_DESCENT_DEPTH = 4,       /* as in sh, make, cc, cc1 */
	MAX_CHILDREN = 64,           /* commands looked into. Each reads a model */
	MAX_UNFORESEEN_CHILDREN = 8, /* a launcher starts few, and a build the same ones over and over */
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

static bool is_off_limits(const struct plan *plan, const char *path)
{
	return path_is_pseudo(path) || path_matches(path, plan->settings->exclude);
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

/* Returns `path`, or `buffer` if its tree has moved. */
static const char *relocate(const struct plan *plan, const char *path, char buffer[PATH_MAX])
{
	return plan->borrower ? moves_apply(borrower_moves(plan->borrower), path, buffer) : path;
}

static bool has_moved(const struct plan *plan, file_id file)
{
	char buffer[PATH_MAX];

	return relocate(plan, plan->forecast->model.paths.texts[file], buffer) == buffer;
}

/* A program that has moved has its old model, until it has one of its own. */
static struct forecast *load_child(struct plan *plan, const char *stored, const struct signature *command,
                                   struct allocator *allocator)
{
	char buffer[PATH_MAX];
	const char *program = relocate(plan, stored, buffer);

	if (is_off_limits(plan, program) || !is_new_child(plan, program, command))
		return NULL;

	struct forecast *child = forecast_load(plan->settings, program, command, allocator);
	if (child && !child->guide && program != stored && !is_off_limits(plan, stored))
		child = forecast_load(plan->settings, stored, command, allocator);
	return child;
}

/* A host's touches steer what is borrowed, so a confined one must not gain the trust of the lender. */
static job_id add_job(struct plan *plan, const char *path, struct step step, enum origin origin,
                      bool take_over)
{
	if (origin != ORIGIN_OWN)
		step.trust = MAX(step.trust, plan->launch->trust);
	return pool_add(plan->pool, path, &step, plan, take_over);
}

static void add_descent(struct plan *plan, const struct forecast *child, file_id file, enum origin origin)
{
	char buffer[PATH_MAX];
	const char *path = relocate(plan, child->model.paths.texts[file], buffer);

	if (is_off_limits(plan, path) || !ARRAY_RESERVE(plan->forecast->model.paths.allocator, plan->descents,
	                                                plan->descent_capacity, plan->descent_count + 1))
		return;

	if (path == buffer)
		origin = ORIGIN_RELOCATED;
	job_id job = add_job(plan, path, child->expected[file].step, origin, false);
	if (job)
		plan->descents[plan->descent_count++] =
		        (struct descent){ job, child->foreseen[file], origin };
}

struct spawn {
	const char *program;
	const struct signature *command;
	enum origin origin;
	int64_t most_credit;
	int depth;
};

/* Queues the route of a program that the host starts. Returns false if that is known to have no model. */
static bool descend(struct plan *plan, struct spawn spawn)
{
	struct arena scratch;

	if (spawn.depth == MAX_DESCENT_DEPTH || (plan->launch && LOAD(plan->launch->recorder->ending)))
		return true;
	arena_init(&scratch);
	struct forecast *child = load_child(plan, spawn.program, spawn.command, &scratch.allocator);
	uint64_t *route =
	        child ? allocate(&scratch.allocator, child->support.file_count * sizeof *route) : NULL;
	size_t length = route ? forecast_route(child, child->foreseen, route) : 0;
	int64_t credit = length ? MIN(spawn.most_credit, first_credit(child, plan->wants_all)) : 0;

	for (size_t i = 0; i < length && credit > 0; i++) {
		const struct step *step = &child->expected[route_file(route[i])].step;

		add_descent(plan, child, route_file(route[i]), spawn.origin);
		if (step->child)
			descend(plan,
			        (struct spawn){ child->model.paths.texts[step->child], step->child_command,
			                        spawn.origin, spawn.most_credit, spawn.depth + 1 });
		credit -= cost(step);
	}
	arena_release(&scratch);
	return !route || length;
}

static void for_each_job(struct plan *plan, const struct guess *guess,
                         void (*act)(struct pool *, job_id, const void *))
{
	if (guess->job)
		act(plan->pool, guess->job, plan);
	for (size_t i = guess->first_descent; i < guess->descent_end; i++)
		act(plan->pool, plan->descents[i].job, plan);
}

/* Gives the file a job, or revives the one that it has. Returns whether the job is new. */
static bool queue(struct plan *plan, const struct offer *offer)
{
	const char *path = plan->forecast->model.paths.texts[offer->file];
	struct guess *guess = &plan->guesses[offer->file];

	if (guess->job && !guess->released) {
		for_each_job(plan, guess, pool_revive);
		plan->queued++;
	}
	guess->released = true;
	if (guess->job || is_off_limits(plan, path))
		return false;

	/* The rest of a file that the host is at already was not predicted. */
	if (offer->origin == ORIGIN_OWN || offer->file == PROGRAM_FILE || !guess->touched)
		guess->prediction = *offer->prediction;
	guess->time = sys_clock(CLOCK_REALTIME);
	guess->op = offer->step->op;
	guess->executed = offer->step->child && offer->file != PROGRAM_FILE;
	guess->origin = offer->origin;
	guess->job = add_job(plan, path, *offer->step, offer->origin, true);
	plan->queued++;
	if (!offer->child)
		return true;

	/* With other arguments the host may start its child in another way, which only the child's engine
	 * will see. */
	bool is_sure = plan->forecast->exact || plan->wants_all || offer->origin != ORIGIN_OWN;
	guess->first_descent = plan->descent_count;
	descend(plan, (struct spawn){ offer->child, offer->step->child_command, offer->origin,
	                              is_sure ? INT64_MAX : CHILD_CREDIT });
	guess->descent_end = plan->descent_count;
	return true;
}

static void release(struct plan *plan, file_id file)
{
	const struct step *step = &plan->forecast->expected[file].step;
	const char *child = step->child ? plan->forecast->model.paths.texts[step->child] : NULL;

	if (queue(plan, &(struct offer){ file, step, &plan->marks[file], ORIGIN_OWN, child }))
		plan->credit -= cost(step);
}

static bool reserve_guess(struct plan *plan, file_id file)
{
	return file && ARRAY_RESERVE(plan->forecast->model.paths.allocator, plan->guesses,
	                             plan->guess_capacity, (size_t)file + 1);
}

static bool accept_offer(void *context, const struct offer *offer)
{
	struct plan *plan = context;

	if (!reserve_guess(plan, offer->file))
		return false;
	plan->guesses[offer->file].lent = true;
	if (!queue(plan, offer))
		return false;
	if (ARRAY_RESERVE(plan->forecast->model.paths.allocator, plan->lent_files, plan->lent_capacity,
	                  plan->lent_count + 1))
		plan->lent_files[plan->lent_count++] = offer->file;
	return true;
}

/* A guess costs nothing if it was cached, or was dropped in time. Most failed lookups are cached. */
static void review_lent(struct plan *plan)
{
	for (; plan->lent_reviewed < plan->lent_count; plan->lent_reviewed++) {
		file_id file = plan->lent_files[plan->lent_reviewed];
		const struct guess *guess = &plan->guesses[file];

		if (!guess->job || guess->touched)
			continue;
		enum job_outcome outcome = pool_report(plan->pool, guess->job, false).outcome;
		if (outcome == JOB_NOT_BEGUN && guess->released)
			return;
		if (outcome == JOB_NOT_BEGUN || outcome == JOB_CACHED)
			borrower_forgive(plan->borrower, file);
	}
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

		guess->on_route = mark->accepted;
		if ((!mark->accepted || has_moved(plan, file)) && !behind && !guess->lent)
			withdraw(plan, guess);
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

static void queue_library(struct plan *plan, const char *path, const struct step *step)
{
	static const struct prediction certain = { PROGRAM_FILE, 1, 1, true, "needed" };
	const struct step *learned = borrower_recall(plan->borrower, path);
	file_id file = path_table_add(&plan->forecast->model.paths, path, strlen(path));

	if (reserve_guess(plan, file) && (learned || step))
		queue(plan, &(struct offer){ file, learned ? learned : step, &certain,
		                             learned ? ORIGIN_BORROWED : ORIGIN_LINKED });
}

/* For a program without a model, which is the host's own or one that it is starting. */
static void meet_program(struct plan *plan, const char *program, bool is_host)
{
	char interpreter[PATH_MAX];
	struct stat status;
	AUTO_CLOSE int fd = sys_open_regular(AT_FDCWD, program, O_RDONLY, &status);
	bool loading = !is_host || !LOAD(plan->launch->recorder->host_address);

	if (fd < 0 || (is_host && borrower_follow_namesake(plan->borrower, status.st_size)))
		return;
	if (elf_find_interpreter(fd, interpreter)) {
		program = interpreter;
		/* The loader may be done, but the interpreter has most of its pages still to come. */
		loading |= borrower_meet_interpreter(plan->borrower, program);
		queue_library(plan, program, NULL);
	}
	if (!loading || !plan->settings->budget)
		return;
	libraries_stop(plan->libraries);
	plan->libraries = libraries_start(program, plan->launch->identity->library_path, plan->settings);
}

/* A child has no engine until it is loaded, so its parent's looks after that. */
static void meet_children(struct plan *plan)
{
	const struct launch *launch = plan->launch;

	while (plan->accesses_seen < launch->access_count &&
	       plan->unforeseen_children < MAX_UNFORESEEN_CHILDREN) {
		file_id file = launch->accesses[plan->accesses_seen++].file;
		const struct touch *touch = launch_touch(launch, file);

		if (!touch->child || !reserve_guess(plan, file) || plan->guesses[file].executed)
			continue;
		const char *program = plan->forecast->model.paths.texts[touch->child];
		size_t first = plan->descent_count;

		plan->unforeseen_children++;
		if (!descend(plan, (struct spawn){ program, touch->child_command, ORIGIN_BORROWED, 1 }))
			meet_program(plan, program, false);
		plan->queued += plan->descent_count - first;
		plan->guesses[file].executed = true;
	}
}

static void drop_lent(struct plan *plan)
{
	for (file_id file = PROGRAM_FILE; file < plan->guess_capacity; file++) {
		struct guess *guess = &plan->guesses[file];

		if (guess->lent && !guess->touched && !guess->on_route)
			withdraw(plan, guess);
		guess->lent = false;
	}
}

static void borrow(struct plan *plan)
{
	review_lent(plan);

	enum borrowing state = borrower_advance(plan->borrower);
	unsigned changes = borrower_moves(plan->borrower)->changes;
	const char *library;
	struct step step;

	if (state == BORROWING_LOST)
		drop_lent(plan);
	if (state == BORROWING_FOLLOWS_MOVED)
		plan->strays = 0;
	if (changes != plan->moves_adopted)
		adopt_marks(plan);
	plan->moves_adopted = changes;
	meet_children(plan);
	while (plan->libraries && (library = libraries_take(plan->libraries, &step)))
		queue_library(plan, library, &step);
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
	if (launch)
		pool_name(pool, text_mix(text_hash(forecast->name, strlen(forecast->name),
		                                   launch->identity->command.folder),
		                         launch->identity->command.whole));
	stream_advance(&plan->stream, PROGRAM_FILE);
	plan->guesses[PROGRAM_FILE].touched = true;
	adopt_marks(plan);
	if (launch)
		plan->borrower =
		        borrower_new(forecast, settings, &launch->identity->command, accept_offer, plan);
	if (launch) /* the programs that it started long ago are loaded by now */
		plan->accesses_seen =
		        launch->access_count - MIN(launch->access_count, MAX_UNFORESEEN_CHILDREN);
	if (plan->borrower && !forecast->guide)
		meet_program(plan, forecast->model.paths.texts[PROGRAM_FILE], true);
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
	if (!reserve_guess(plan, file))
		return;

	struct guess *guess = &plan->guesses[file];
	guess->touched = true;
	if (plan->borrower)
		borrower_observe(plan->borrower, file);
	if (!expected->step.file) {
		if (guess->job)
			pool_follow(plan->pool, guess->job);
		plan->strays++;
		return;
	}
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

	if (plan->borrower)
		borrow(plan);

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
		const struct guess *guess = &plan->guesses[file];

		if (guess->released || (guess->touched && !step->ranges.count && file != PROGRAM_FILE) ||
		    has_moved(plan, file))
			continue;
		release(plan, file);
		most--;
	}

	bool queued = plan->queued;
	plan->queued = 0;
	return queued || !most;
}

void plan_release_all(struct plan *plan)
{
	plan->wants_all = true;
	plan->credit = first_credit(plan->forecast, true);
	plan_advance(plan, SIZE_MAX);
}

void plan_abandon(struct plan *plan, bool keep_started)
{
	libraries_stop(plan->libraries);
	plan->libraries = NULL;
	for (file_id file = PROGRAM_FILE; file < plan->guess_capacity; file++) {
		struct guess *guess = &plan->guesses[file];

		if (!(keep_started && guess->touched && guess->descent_end > guess->first_descent))
			withdraw(plan, guess);
	}
}
