#include "prefetch/model/forecast.h"

#include "prefetch/base/sort.h"
#include "prefetch/base/text.h"

#include <string.h>

uint32_t forecast_choose_guides(const struct model *model, const struct signature *command, uint32_t among)
{
	unsigned best = 0;
	uint32_t guides = 0;

	for (size_t i = 0; i < model->launch_count; i++) {
		unsigned similarity = signature_similarity(command, model->launches[i].command);

		if (!(among >> i & 1) || similarity < best)
			continue;
		if (similarity > best)
			guides = 0;
		best = similarity;
		guides |= 1U << i;
	}
	while (__builtin_popcount(guides) > MAX_COMMAND_LAUNCHES)
		guides &= guides - 1;
	return guides;
}

static int study(struct forecast *forecast, const struct stored_launch *launch, uint8_t *counts)
{
	const uint8_t *cursor = launch->steps;
	struct stream stream = { 0 };
	struct step step;

	for (uint32_t rank = 0; model_next_step(launch, &cursor, &step); rank++) {
		forecast->expected[step.file] = (struct expectation){ step, rank, launch->cold };
		counts[step.file] += counts[step.file] <= forecast->support.launches;
		if (predictor_observe(forecast->predictor, &stream, step.file) < 0)
			return -ENOMEM;
	}
	forecast->support.launches++;
	forecast->guide = launch;
	return 0;
}

int forecast_rebuild_from(struct forecast *forecast, const struct settings *settings, uint32_t guides)
{
	struct allocator *allocator = forecast->model.paths.allocator;
	size_t slots = forecast->model.paths.count + 1;
	uint8_t *counts = allocate(allocator, slots);
	struct stream start = { 0 };

	forecast->expected = allocate(allocator, slots * sizeof *forecast->expected);
	forecast->foreseen = allocate(allocator, slots * sizeof *forecast->foreseen);
	if (!counts || !forecast->expected || !forecast->foreseen)
		return -ENOMEM;
	forecast->support = (struct support){ counts, slots - 1 };

	int error = predictor_new(settings->predictor, settings->alpha, allocator, &forecast->predictor);
	if (error == -EINVAL)
		error = predictor_new(DEFAULT_PREDICTOR, settings->alpha, allocator, &forecast->predictor);
	if (!error)
		error = predictor_reserve(forecast->predictor, slots - 1);
	for (size_t i = 0; !error && i < forecast->model.launch_count; i++)
		if (guides >> i & 1)
			error = study(forecast, &forecast->model.launches[i], counts);
	if (error || !guides)
		return error;

	stream_advance(&start, PROGRAM_FILE);
	error = walk(forecast->predictor, &start, &forecast->support, forecast->foreseen, allocator);
	forecast->foreseen[PROGRAM_FILE] = (struct prediction){ PROGRAM_FILE, 1, 1, true, "start" };
	return error;
}

int forecast_rebuild(struct forecast *forecast, const struct settings *settings,
                     const struct signature *command)
{
	int error = forecast_rebuild_from(forecast, settings,
	                                  forecast_choose_guides(&forecast->model, command, ~0U));

	forecast->exact = forecast->guide && signature_same_command(command, forecast->guide->command);
	return error;
}

struct search {
	struct forecast *forecast;
	const struct signature *command;
	const struct stored_launch *best; /* in the forecast's model */
	bool notes_use;
};

static bool is_settled(const struct search *search)
{
	return search->best && signature_same_command(search->command, search->best->command);
}

/* Takes the file for the forecast if it has a better guide than any so far. Returns whether it is full. */
static bool consider(struct search *search, int store, const char *name)
{
	struct forecast *forecast = search->forecast;
	struct stat status = { 0 };
	struct model model;

	model_init(&model, forecast->model.paths.allocator);
	int error = store_read(store, name, &model, &status);
	if (error) {
		if (forecast->load_error == -ENOENT)
			forecast->load_error = error;
		return false;
	}

	size_t latest = latest_launch(forecast_choose_guides(&model, search->command, ~0U));
	bool full = model.launch_count == MAX_MODEL_LAUNCHES, in_annex = !store_is_model_name(name);
	if (search->best && signature_similarity(search->command, model.launches[latest].command) <=
	                            signature_similarity(search->command, search->best->command))
		return full;
	if (search->notes_use)
		store_mark_used(store, name, &status);
	text_copy(forecast->source, sizeof forecast->source, name);
	forecast->model = model;
	forecast->status = status;
	forecast->load_error = 0;
	search->best = &forecast->model.launches[latest];
	forecast->fading = search->notes_use && in_annex && is_settled(search) &&
	                   model.launch_count - latest > MAX_MODEL_LAUNCHES / 2;
	return full;
}

/* Returns whether to go on to the next store. */
static bool search_store(void *context, int store)
{
	struct search *search = context;
	char annex[STORE_NAME_SIZE];

	if (consider(search, store, search->forecast->name) && !is_settled(search)) {
		store_annex_name(search->forecast->name, search->command, annex);
		consider(search, store, annex);
	}
	return !is_settled(search);
}

struct forecast *forecast_load(const struct settings *settings, const char *program,
                               const struct signature *command, struct allocator *allocator)
{
	struct forecast *forecast = allocate(allocator, sizeof *forecast);
	struct search search = { forecast, command, .notes_use = settings_allow_learning(settings) };
	AUTO_CLOSE int store = store_open(settings, STORE_LOOKUP);

	if (!forecast)
		return NULL;
	model_init(&forecast->model, allocator);
	store_name(program, forecast->name);
	forecast->load_error = store < 0 ? store : -ENOENT;
	if (store < 0 || search_store(&search, store)) {
		search.notes_use = false;
		store_each_shared(settings, search_store, &search);
	}
	if (path_table_add(&forecast->model.paths, program, strlen(program)) != PROGRAM_FILE)
		return NULL;
	return forecast_rebuild(forecast, settings, command) < 0 ? NULL : forecast;
}

const struct expectation *forecast_expectation(const struct forecast *forecast, file_id file)
{
	return &forecast->expected[file <= forecast->support.file_count ? file : NO_FILE];
}

bool forecast_foresaw(const struct forecast *forecast, file_id file)
{
	return file <= forecast->support.file_count && forecast->foreseen[file].accepted;
}

size_t forecast_route(const struct forecast *forecast, const struct prediction *marks, uint64_t *ret)
{
	size_t count = 0;

	for (file_id file = 1; file <= forecast->support.file_count; file++)
		if (marks[file].accepted)
			ret[count++] = (uint64_t)forecast->expected[file].rank << 32 | file;
	sort(ret, count, sizeof *ret, compare_keys);
	return count;
}
