#include "prefetch/unforeseen.h"

#include "prefetch/borrow/elf.h"
#include "prefetch/borrow/libraries.h"

#include <string.h>
#include <sys/param.h>

enum { MAX_UNFORESEEN_CHILDREN = 8 /* a launcher starts few, and a build the same ones over and over */ };

static bool accept_offer(void *context, const struct offer *offer)
{
	struct unforeseen *unforeseen = context;
	struct guess *guess = guesses_reserve(unforeseen->guesses, offer->file);

	if (guess)
		guess->lent = true;
	if (!guesses_queue(unforeseen->guesses, offer))
		return false;
	if (ARRAY_RESERVE(unforeseen->guesses->launch->allocator, unforeseen->lent, unforeseen->lent_capacity,
	                  unforeseen->lent_count + 1))
		unforeseen->lent[unforeseen->lent_count++] = offer->file;
	return true;
}

/* A guess costs nothing if it was cached, or was dropped in time. Most failed lookups are cached. */
static void review_lent(struct unforeseen *unforeseen)
{
	for (; unforeseen->lent_reviewed < unforeseen->lent_count; unforeseen->lent_reviewed++) {
		file_id file = unforeseen->lent[unforeseen->lent_reviewed];
		const struct guess *guess = &unforeseen->guesses->items[file];

		if (!guess->job || guess->touched)
			continue;
		enum job_outcome outcome = pool_report(unforeseen->guesses->pool, guess->job, false).outcome;
		if (outcome == JOB_NOT_BEGUN && guess->released)
			return;
		if (outcome == JOB_NOT_BEGUN || outcome == JOB_CACHED)
			borrower_forgive(unforeseen->borrower, file);
	}
}

static void drop_lent(struct guesses *guesses)
{
	for (struct guess *guess = guesses->items; guess < guesses->items + guesses->capacity; guess++) {
		if (guess->lent && !guess->touched && !guess->on_route)
			guesses_withdraw(guesses, guess);
		guess->lent = false;
	}
}

/* What some launch really used of it is better than `needed`, which may be NULL. */
static void queue_library(struct unforeseen *unforeseen, const char *path, const struct step *needed)
{
	static const struct prediction certain = { PROGRAM_FILE, 1, 1, true, "needed" };
	file_id file = path_table_add(&unforeseen->guesses->forecast->model.paths, path, strlen(path));
	const struct step *learned = file ? borrower_recall(unforeseen->borrower, file) : NULL;

	if (file && (learned || needed))
		guesses_queue(unforeseen->guesses,
		              &(struct offer){ file, learned ? learned : needed, &certain,
		                               learned ? ORIGIN_BORROWED : ORIGIN_LINKED });
}

/* For a program without a model, which is the host's own or one that it is starting. */
static void meet_program(struct unforeseen *unforeseen, const char *program, bool is_host)
{
	const struct launch *launch = unforeseen->guesses->launch;
	const struct settings *settings = unforeseen->guesses->settings;
	char interpreter[PATH_MAX];
	struct stat status;
	AUTO_CLOSE int fd = sys_open_regular(AT_FDCWD, program, O_RDONLY, &status);
	bool loading = !is_host || !LOAD(launch->recorder->host_address);

	if (fd < 0 || !trust_allows(launch->trust, fd, &status) ||
	    (is_host && borrower_follow_namesake(unforeseen->borrower, status.st_size)))
		return;
	if (elf_find_interpreter(fd, interpreter)) {
		program = interpreter;
		/* The loader may be done, but the interpreter has most of its pages still to come. */
		loading |= borrower_meet_interpreter(unforeseen->borrower, program);
		queue_library(unforeseen, program, NULL);
	}
	if (!loading || !settings->budget || launch->trust != TRUST_FULL)
		return;
	libraries_stop(unforeseen->libraries);
	unforeseen->libraries = libraries_start(program, launch->identity->library_path, settings);
}

/* A child has no engine until it is loaded, so its parent's looks after that. */
static void meet_children(struct unforeseen *unforeseen)
{
	struct guesses *guesses = unforeseen->guesses;
	const struct launch *launch = guesses->launch;

	while (unforeseen->accesses_seen < launch->access_count &&
	       unforeseen->children < MAX_UNFORESEEN_CHILDREN) {
		file_id file = launch->accesses[unforeseen->accesses_seen++].file;
		const struct touch *touch = launch_touch(launch, file);
		struct guess *guess = touch->child ? guesses_reserve(guesses, file) : NULL;

		if (!guess || guess->executed)
			continue;
		const char *program = guesses->forecast->model.paths.texts[touch->child];

		guess->executed = true;
		unforeseen->children++;
		/* One credit covers what the loader maps, which costs none. */
		if (!guesses_descend(guesses,
		                     (struct spawn){ program, touch->child_command, ORIGIN_BORROWED, 1 }))
			meet_program(unforeseen, program, false);
	}
}

void unforeseen_start(struct unforeseen *unforeseen, struct guesses *guesses)
{
	const struct launch *launch = guesses->launch;
	struct forecast *forecast = guesses->forecast;

	unforeseen->guesses = guesses;
	unforeseen->borrower = borrower_new(forecast, guesses->settings, &launch->identity->command,
	                                    accept_offer, unforeseen);
	if (!unforeseen->borrower)
		return;
	guesses->moves = borrower_moves(unforeseen->borrower);
	/* The programs that the host started long ago are loaded by now. */
	unforeseen->accesses_seen = launch->access_count - MIN(launch->access_count, MAX_UNFORESEEN_CHILDREN);
	if (!forecast->guide)
		meet_program(unforeseen, forecast->model.paths.texts[PROGRAM_FILE], true);
}

void unforeseen_observe(struct unforeseen *unforeseen, file_id file)
{
	if (unforeseen->borrower)
		borrower_observe(unforeseen->borrower, file);
}

bool unforeseen_advance(struct unforeseen *unforeseen)
{
	const char *library;
	struct step step;

	if (!unforeseen->borrower)
		return false;
	review_lent(unforeseen);

	enum borrowing state = borrower_advance(unforeseen->borrower);
	if (state == BORROWING_LOST)
		drop_lent(unforeseen->guesses);
	meet_children(unforeseen);
	while (unforeseen->libraries && (library = libraries_take(unforeseen->libraries, &step)))
		queue_library(unforeseen, library, &step);
	return state == BORROWING_FOLLOWS_MOVED;
}

void unforeseen_stop(struct unforeseen *unforeseen)
{
	libraries_stop(unforeseen->libraries);
	unforeseen->libraries = NULL;
}
