#include "prefetch/borrow/lender.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/path.h"

#include <sys/param.h>

enum {
	MAX_NAME_MATCHES =
	        512,      /* files of one name that are compared with a path: bounds the work for a touch */
	MAX_DEFICIT = 16, /* untouched files, past which an earlier stretch is another story */
};

static bool add_names(struct lender *lender)
{
	for (file_id file = PROGRAM_FILE; file <= lender->file_count; file++) {
		const char *text = path_base_name(lender->model->paths.texts[file]);
		file_id name =
		        lender->holders[file] ? path_table_add(&lender->names, text, strlen(text)) : NO_FILE;

		if (lender->holders[file] && !name)
			return false;
		lender->files[file].same_name = name ? lender->last_with_name[name] : NO_FILE;
		lender->last_with_name[name] = name ? file : NO_FILE;
	}
	return true;
}

struct lender *lender_new(const struct model *model, size_t file_count)
{
	struct allocator *allocator = model->paths.allocator;
	struct lender *lender = allocate(allocator, sizeof *lender);
	struct step step;

	if (!lender)
		return NULL;
	*lender = (struct lender){
		.model = model,
		.file_count = file_count,
		.holders = model_holders(model),
		.files = allocate(allocator, (file_count + 1) * sizeof *lender->files),
		.names = { allocator },
		.last_with_name = allocate(allocator, (file_count + 1) * sizeof *lender->last_with_name),
	};
	if (!lender->holders || !lender->files || !lender->last_with_name || !add_names(lender))
		return NULL;
	for (const struct stored_launch *launch = model->launches;
	     launch < model->launches + model->launch_count; launch++)
		for (const uint8_t *cursor = launch->steps; model_next_step(launch, &cursor, &step);)
			lender->files[step.file].step = step;
	return lender;
}

static bool holds(const struct lender *lender, file_id file)
{
	return file <= lender->file_count && lender->holders[file];
}

file_id lender_find(const struct lender *lender, const struct moves *moves, const char *path)
{
	file_id file = path_table_find(&lender->model->paths, path, strlen(path));

	if (!holds(lender, file))
		file = moves_find_source(moves, &lender->model->paths, path);
	return holds(lender, file) ? file : NO_FILE;
}

/* Rivals count only within one launch: a tree that has moved before is in the model several times. */
file_id lender_find_moved(const struct lender *lender, const char *path)
{
	const char *name = path_base_name(path);
	file_id file = lender->last_with_name[path_table_find(&lender->names, name, strlen(name))];
	file_id best = NO_FILE;
	size_t longest = 0;
	uint32_t launches = 0, ambiguous = 0;

	for (size_t left = MAX_NAME_MATCHES; file && left--; file = lender->files[file].same_name) {
		size_t shared = moves_common_suffix(lender->model->paths.texts[file], path);

		if (!shared || shared < longest)
			continue;
		if (shared > longest)
			launches = ambiguous = 0;
		if (lender->holders[file] > launches)
			best = file;
		longest = shared;
		ambiguous |= launches & lender->holders[file];
		launches |= lender->holders[file];
	}
	return best && !(ambiguous & lender->holders[best]) && !lender->files[best].touched ? best : NO_FILE;
}

/* Only the route is kept. The predictor that made it is several times as large. */
static bool fill_loan(struct loan *loan, const struct settings *settings, struct allocator *scratch)
{
	const struct lender *lender = loan->lender;
	struct allocator *lasting = lender->model->paths.allocator;
	struct forecast *forecast = allocate(scratch, sizeof *forecast);
	uint64_t *route = allocate(scratch, lender->file_count * sizeof *route);

	if (!forecast || !route)
		return false;
	forecast->model = *lender->model;
	forecast->model.paths = (struct path_table){ scratch, .count = lender->file_count };
	if (forecast_rebuild_from(forecast, settings, loan->guides) < 0)
		return false;
	loan->count = forecast_route(forecast, forecast->foreseen, route);
	loan->stops = allocate(lasting, loan->count * sizeof *loan->stops);
	loan->places = allocate(lasting, (lender->file_count + 1) * sizeof *loan->places);
	if (!loan->stops || !loan->places)
		return false;
	for (size_t i = 0; i < loan->count; i++) {
		file_id file = route_file(route[i]);

		loan->stops[i] = (struct stop){ forecast->expected[file].step, forecast->foreseen[file] };
		loan->places[file] = i + 1;
	}
	return true;
}

struct loan *lender_lend(struct lender *lender, const struct settings *settings, uint32_t guides)
{
	struct arena scratch;

	for (struct loan *loan = lender->loans; loan; loan = loan->next)
		if (loan->guides == guides)
			return loan;

	struct loan *loan = allocate(lender->model->paths.allocator, sizeof *loan);
	if (!loan)
		return NULL;
	*loan = (struct loan){ lender->loans, lender, &lender->model->launches[latest_launch(guides)],
		               guides };
	arena_init(&scratch);
	bool filled = fill_loan(loan, settings, &scratch.allocator);
	arena_release(&scratch);
	if (!filled)
		return NULL;
	lender->loans = loan;
	return loan;
}

size_t loan_agreement(const struct loan *loan, size_t index, size_t enough)
{
	long surplus = 0, best = 0;

	for (size_t i = index + 1; i-- && (size_t)best < enough && surplus > best - MAX_DEFICIT;) {
		const struct step *step = &loan->stops[i].step;

		if (!step->unseen)
			surplus += loan->lender->files[step->file].touched ? 1 : -1;
		best = MAX(best, surplus);
	}
	return best;
}
