/*
 * A borrowed route is followed as the kernel reads ahead: from the file that the host has just touched, and
 * the further the longer the stretch behind it that the host has touched too. That needs no position, so the
 * host may skip, jump back, mix lenders and run threads.
 */
#include "prefetch/borrow/borrower.h"

#include "prefetch/base/path.h"
#include "prefetch/borrow/catalog.h"
#include "prefetch/borrow/ledger.h"
#include "prefetch/borrow/lender.h"

#include <sys/param.h>

enum {
	MIN_AGREEMENT = 3,   /* files. Unrelated programs share one or two in a row all the time */
	MAX_WINDOW = 256,    /* files ahead: enough to keep every worker busy */
	RECENT_TOUCHES = 16, /* those that choose among launches, and from which offers still make sense */
	STRAYS_UNTIL_SEARCH = 3,  /* unknown files; fewer are a known program's input and output */
	STRAYS_UNTIL_DROPPED = 8, /* in a row */
	MAX_LOANS = 48,           /* each takes a millisecond for a thousand files */
};

struct borrower {
	struct forecast *forecast;
	const struct settings *settings;
	const struct signature *command;
	struct allocator *allocator;
	bool (*accept)(void *context, const struct offer *offer);
	void *context;

	struct catalog catalog;
	struct moves moves;
	unsigned moves_matched; /* the count of changes that the lenders' touches reflect */
	struct lender *lenders;
	const struct lender *same_program; /* a namesake of the same size */
	size_t loan_count;

	file_id *touches; /* in order */
	size_t touch_count, touch_capacity, matched, followed;
	size_t strays, strays_in_a_row;
	bool awake;
	struct ledger ledger;
};

static const char *host_path(const struct borrower *borrower, file_id file)
{
	return borrower->forecast->model.paths.texts[file];
}

static void match(struct borrower *borrower, struct lender *lender, size_t first)
{
	for (size_t i = first; i < borrower->matched; i++) {
		file_id file =
		        lender_find(lender, &borrower->moves, host_path(borrower, borrower->touches[i]));

		if (!file)
			continue;
		lender->files[file].touched = true;
		ledger_settle(&borrower->ledger, borrower->touches[i], &lender->files[file].step);
	}
}

/* Lets each file be offered again, and with `touches` be matched again. */
static void reset(struct lender *lender, bool touches)
{
	for (file_id file = PROGRAM_FILE; file <= lender->file_count; file++) {
		lender->files[file].offered = NO_FILE;
		lender->files[file].touched &= !touches;
	}
}

static void match_new_touches(struct borrower *borrower)
{
	size_t first = borrower->matched;

	while (borrower->matched < borrower->touch_count)
		moves_note_visit(&borrower->moves,
		                 host_path(borrower, borrower->touches[borrower->matched++]));

	bool anew = borrower->moves_matched != borrower->moves.changes;
	for (struct lender *lender = borrower->lenders; lender; lender = lender->next) {
		if (anew)
			reset(lender, true);
		match(borrower, lender, anew ? 0 : first);
	}
	borrower->moves_matched = borrower->moves.changes;
}

static struct lender *add_lender(struct borrower *borrower, const struct model *model, size_t file_count)
{
	struct lender *lender = lender_new(model, file_count), **last = &borrower->lenders;

	while (*last)
		last = &(*last)->next;
	*last = lender;
	if (lender)
		match(borrower, lender, 0);
	return lender;
}

static struct lender *add_other_lender(struct borrower *borrower, const struct model *model)
{
	if (!model || path_matches(model->paths.texts[PROGRAM_FILE], borrower->settings->exclude))
		return NULL;
	return add_lender(borrower, model, model->paths.count);
}

/* Whether the lender is this program, here or in another place. */
static bool is_namesake(const struct borrower *borrower, const struct lender *lender)
{
	return !strcmp(path_base_name(lender->model->paths.texts[PROGRAM_FILE]),
	               path_base_name(host_path(borrower, PROGRAM_FILE)));
}

static bool is_same_command(const struct borrower *borrower, const struct lender *lender,
                            const struct stored_launch *launch)
{
	return is_namesake(borrower, lender) && signature_same_arguments(borrower->command, launch->command);
}

enum terms { ON_CREDIT, FREE, IF_MOVED };

/* Returns false if no more files can be afforded. One that is too large is passed over. */
static bool offer(struct borrower *borrower, const struct loan *loan, size_t index, enum terms terms)
{
	const struct stop *stop = &loan->stops[index];
	const struct path_table *paths = &loan->lender->model->paths;
	struct lent_file *lent = &loan->lender->files[stop->step.file];
	struct amount left = ledger_credit(&borrower->ledger);
	char buffer[PATH_MAX];

	if (lent->offered || (terms != FREE && (lent->touched || step_bytes(&stop->step) > left.bytes)))
		return true;
	if (terms != FREE && !left.files)
		return false;

	const char *path = moves_apply(&borrower->moves, paths->texts[stop->step.file], buffer);
	bool moved = path == buffer;
	if (terms == IF_MOVED && !moved)
		return true;
	file_id file = path_table_add(&borrower->forecast->model.paths, path, strlen(path));
	if (!ledger_open_account(&borrower->ledger, file))
		return false;

	bool descends = stop->step.child && (moved || loan->lender == borrower->same_program);
	struct offer made = { file, &stop->step, &stop->prediction,
		              moved ? ORIGIN_RELOCATED : ORIGIN_BORROWED,
		              descends ? paths->texts[stop->step.child] : NULL };
	lent->offered = file;
	if (borrower->accept(borrower->context, &made) && terms != FREE)
		ledger_charge(&borrower->ledger, file, &stop->step);
	return true;
}

static void offer_ahead(struct borrower *borrower, const struct loan *loan, size_t index, size_t window,
                        enum terms terms)
{
	for (; window && index < loan->count && offer(borrower, loan, index, terms); index++)
		window -= !loan->lender->files[loan->stops[index].step.file].touched;
}

/* A program's own tree is no gamble: where it holds no such file, a guess costs a failed lookup. */
static void offer_head_start(struct borrower *borrower, const struct loan *loan, size_t index)
{
	borrower->ledger.has_head_start = true;
	offer_ahead(borrower, loan, index, HEAD_START_FILES,
	            loan->lender == borrower->same_program ? ON_CREDIT : IF_MOVED);
}

/* No wrapper reports what the loader maps. It has come true once the host is past it. */
static void settle_unseen(struct borrower *borrower, const struct loan *loan, size_t index)
{
	while (index-- && loan->stops[index].step.unseen) {
		const struct step *step = &loan->stops[index].step;
		file_id file = loan->lender->files[step->file].offered;

		if (file)
			ledger_settle(&borrower->ledger, file, step);
	}
}

static void follow(struct borrower *borrower, const struct loan *loan, size_t index, size_t agreement)
{
	const struct step *step = &loan->stops[index].step;

	settle_unseen(borrower, loan, index);
	if (agreement >= MIN_AGREEMENT) {
		/* The rest of the file that the host is at, and the libraries that it needs, follow from the
		 * touch. */
		if (step->ranges.count)
			offer(borrower, loan, index, FREE);
		for (size_t i = index + 1; step->op == OP_LOAD && i < loan->count &&
		                           loan->stops[i].step.unseen && !loan->stops[i].step.traced;
		     i++)
			offer(borrower, loan, i, FREE);
		offer_ahead(borrower, loan, index + 1, agreement, ON_CREDIT);
	}
	if (borrower->moves.count && is_same_command(borrower, loan->lender, loan->guide))
		offer_head_start(borrower, loan, index + 1);
}

static struct loan *lend(struct borrower *borrower, struct lender *lender, uint32_t guides)
{
	const struct loan *latest = lender->loans;
	struct loan *loan =
	        borrower->loan_count < MAX_LOANS ? lender_lend(lender, borrower->settings, guides) : NULL;

	borrower->loan_count += lender->loans != latest;
	return loan;
}

/* Borrows from the launch that has the most of the touches up to this one, among those that have this one. */
static bool take_loan(struct borrower *borrower, size_t touch)
{
	struct lender *best = NULL;
	uint32_t guides = 0;
	unsigned most = 0;

	for (struct lender *lender = borrower->lenders; lender; lender = lender->next) {
		const struct model *model = lender->model;
		uint32_t among = lender->holders[lender_find(lender, &borrower->moves,
		                                             host_path(borrower, borrower->touches[touch]))];
		unsigned counts[MAX_MODEL_LAUNCHES] = { 0 };

		for (size_t i = touch + 1 - MIN(touch + 1, RECENT_TOUCHES); among && i <= touch; i++) {
			file_id file = lender_find(lender, &borrower->moves,
			                           host_path(borrower, borrower->touches[i]));

			for (size_t k = 0; k < model->launch_count; k++)
				counts[k] += (lender->holders[file] & among) >> k & 1;
		}
		for (size_t k = model->launch_count; k--;) {
			bool same = counts[k] && is_same_command(borrower, lender, &model->launches[k]);
			unsigned score = counts[k] + (same ? MIN_AGREEMENT : 0);

			if (score < MIN_AGREEMENT || score <= most)
				continue;
			most = score;
			best = lender;
			guides = forecast_choose_guides(model, model->launches[k].command, among);
		}
	}
	return best && lend(borrower, best, guides);
}

/* Follows the loan that has agreed best with the host up to this file. Returns NULL if none has the file. */
static const struct loan *follow_best_loan(struct borrower *borrower, const char *path)
{
	const struct loan *best = NULL;
	size_t index = 0, most = 0;

	for (const struct lender *lender = borrower->lenders; lender; lender = lender->next) {
		file_id file = lender->loans ? lender_find(lender, &borrower->moves, path) : NO_FILE;

		for (const struct loan *loan = lender->loans; file && loan; loan = loan->next) {
			if (!loan->places[file])
				continue;
			size_t agreement = loan_agreement(loan, loan->places[file] - 1, MAX_WINDOW);
			if (best && agreement <= most)
				continue;
			best = loan;
			index = loan->places[file] - 1;
			most = agreement;
		}
	}
	if (best)
		follow(borrower, best, index, most);
	return best;
}

static bool is_lent(const struct borrower *borrower, const char *path)
{
	for (const struct lender *lender = borrower->lenders; lender; lender = lender->next)
		if (lender_find(lender, &borrower->moves, path))
			return true;
	return false;
}

static bool find_move(struct borrower *borrower, const char *path)
{
	for (const struct lender *lender = borrower->lenders; lender; lender = lender->next) {
		file_id file = lender_find_moved(lender, path);

		if (!file)
			continue;
		const struct stored_launch *launch =
		        &lender->model->launches[latest_launch(lender->holders[file])];
		if (moves_propose(&borrower->moves, lender->model->paths.texts[file], path,
		                  is_same_command(borrower, lender, launch))) {
			match_new_touches(borrower);
			return true;
		}
	}
	return false;
}

/* Looks for a lender that has the path, ever further afield. */
static bool search(struct borrower *borrower, const char *path)
{
	if (is_lent(borrower, path) || find_move(borrower, path))
		return true;
	if (++borrower->strays < STRAYS_UNTIL_SEARCH && borrower->forecast->guide)
		return false;
	return add_other_lender(borrower, catalog_find(&borrower->catalog, path)) && is_lent(borrower, path);
}

static enum borrowing follow_touch(struct borrower *borrower, size_t touch)
{
	const char *path = host_path(borrower, borrower->touches[touch]);

	if (!search(borrower, path)) {
		if (++borrower->strays_in_a_row != STRAYS_UNTIL_DROPPED)
			return BORROWING_IDLE;
		for (struct lender *lender = borrower->lenders; lender; lender = lender->next)
			reset(lender, false);
		return BORROWING_LOST;
	}
	borrower->strays_in_a_row = 0;
	if (borrower->touch_count - touch > RECENT_TOUCHES)
		return BORROWING_FOLLOWS;

	const struct loan *loan = follow_best_loan(borrower, path);
	if (!loan && take_loan(borrower, touch))
		loan = follow_best_loan(borrower, path);
	bool moved = loan && loan->lender->model == &borrower->forecast->model &&
	             moves_find_source(&borrower->moves, &loan->lender->model->paths, path);
	return moved ? BORROWING_FOLLOWS_MOVED : BORROWING_FOLLOWS;
}

struct borrower *borrower_new(struct forecast *forecast, const struct settings *settings,
                              const struct signature *command,
                              bool (*accept)(void *context, const struct offer *offer), void *context)
{
	struct allocator *allocator = forecast->model.paths.allocator;
	struct borrower *borrower = allocate(allocator, sizeof *borrower);

	if (borrower)
		*borrower = (struct borrower){ forecast,
			                       settings,
			                       command,
			                       allocator,
			                       accept,
			                       context,
			                       .catalog = { settings, allocator, forecast->source },
			                       .ledger = { allocator },
			                       .moves = { .visited = { allocator } } };
	return borrower;
}

bool borrower_follow_namesake(struct borrower *borrower, uint64_t program_size)
{
	struct lender *lender = add_other_lender(
	        borrower, catalog_find_namesake(&borrower->catalog, borrower->forecast->name));
	const struct loan *loan =
	        lender ? lend(borrower, lender, forecast_choose_guides(lender->model, borrower->command, ~0U))
	               : NULL;

	if (!loan || !moves_propose(&borrower->moves, lender->model->paths.texts[PROGRAM_FILE],
	                            host_path(borrower, PROGRAM_FILE), true))
		return false;
	if (lender->files[PROGRAM_FILE].step.size == program_size)
		borrower->same_program = lender;
	offer_head_start(borrower, loan, 0);
	return borrower->same_program;
}

bool borrower_meet_interpreter(struct borrower *borrower, const char *path)
{
	return is_lent(borrower, path) || add_other_lender(borrower, catalog_find(&borrower->catalog, path));
}

const struct step *borrower_recall(struct borrower *borrower, file_id file)
{
	for (const struct lender *lender = borrower->lenders; lender; lender = lender->next) {
		const struct step *step =
		        &lender->files[lender_find(lender, &borrower->moves, host_path(borrower, file))].step;

		if (step->op == OP_LOAD && ledger_open_account(&borrower->ledger, file)) {
			ledger_settle(&borrower->ledger, file, step);
			return step;
		}
	}
	return NULL;
}

void borrower_forgive(struct borrower *borrower, file_id file)
{
	ledger_forgive(&borrower->ledger, file);
}

void borrower_observe(struct borrower *borrower, file_id file)
{
	if (ledger_open_account(&borrower->ledger, file) &&
	    ARRAY_RESERVE(borrower->allocator, borrower->touches, borrower->touch_capacity,
	                  borrower->touch_count + 1))
		borrower->touches[borrower->touch_count++] = file;
}

enum borrowing borrower_advance(struct borrower *borrower)
{
	const struct forecast *forecast = borrower->forecast;
	enum borrowing state = BORROWING_IDLE;

	for (; borrower->followed < borrower->touch_count; borrower->followed++) {
		bool expected =
		        forecast_expectation(forecast, borrower->touches[borrower->followed])->step.file;

		if (!expected && !borrower->awake && forecast->guide)
			add_lender(borrower, &forecast->model, forecast->support.file_count);
		borrower->awake |= !expected;
		if (borrower->awake)
			match_new_touches(borrower);

		enum borrowing latest =
		        expected ? BORROWING_IDLE : follow_touch(borrower, borrower->followed);
		if (latest != BORROWING_IDLE)
			state = latest;
	}
	return state;
}

const struct moves *borrower_moves(const struct borrower *borrower)
{
	return &borrower->moves;
}
