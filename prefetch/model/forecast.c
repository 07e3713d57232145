#include "prefetch/model/forecast.h"

#include "prefetch/base/sort.h"

#include <string.h>

/* The latest launches among those that tie for most similar, oldest first. */
static size_t choose_guides(const struct model *model, const struct signature *command,
                            const struct stored_launch *ret[MAX_MODEL_LAUNCHES])
{
	unsigned best = 0;
	size_t count = 0;

	for (size_t i = 0; i < model->launch_count; i++) {
		unsigned similarity = signature_similarity(command, model->launches[i].command);

		if (similarity > best) {
			best = similarity;
			count = 0;
		}
		if (similarity < best)
			continue;
		if (count == MAX_COMMAND_LAUNCHES)
			memmove(ret, ret + 1, --count * sizeof(const struct stored_launch *));
		ret[count++] = &model->launches[i];
	}
	return count;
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
	return 0;
}

int forecast_rebuild(struct forecast *forecast, const struct settings *settings,
                     const struct signature *command)
{
	struct allocator *allocator = forecast->model.paths.allocator;
	const struct stored_launch *guides[MAX_MODEL_LAUNCHES];
	size_t guide_count = choose_guides(&forecast->model, command, guides);
	size_t slots = forecast->model.paths.count + 1;
	uint8_t *counts = allocate(allocator, slots);
	struct stream start = { 0 };

	forecast->expected = allocate(allocator, slots * sizeof *forecast->expected);
	forecast->foreseen = allocate(allocator, slots * sizeof *forecast->foreseen);
	if (!counts || !forecast->expected || !forecast->foreseen)
		return -ENOMEM;
	forecast->support = (struct support){ counts, slots - 1 };
	forecast->exact = guide_count && signature_same_command(command, guides[0]->command);

	int error = predictor_new(settings->predictor, settings->alpha, allocator, &forecast->predictor);
	if (error == -EINVAL)
		error = predictor_new(DEFAULT_PREDICTOR, settings->alpha, allocator, &forecast->predictor);
	if (!error)
		error = predictor_reserve(forecast->predictor, slots - 1);
	for (size_t i = 0; !error && i < guide_count; i++)
		error = study(forecast, guides[i], counts);
	if (error || !guide_count)
		return error;

	stream_advance(&start, PROGRAM_FILE);
	error = walk(forecast->predictor, &start, &forecast->support, forecast->foreseen, allocator);
	forecast->foreseen[PROGRAM_FILE] = (struct prediction){ PROGRAM_FILE, 1, 1, true, "start" };
	return error;
}

struct forecast *forecast_load(const struct settings *settings, const char *program,
                               const struct signature *command, struct allocator *allocator)
{
	struct forecast *forecast = allocate(allocator, sizeof *forecast);
	AUTO_CLOSE int store = store_open(settings, STORE_READ);

	if (!forecast)
		return NULL;
	model_init(&forecast->model, allocator);
	store_name(program, forecast->name);
	forecast->load_error =
	        store < 0 ? store : store_read(store, forecast->name, &forecast->model, &forecast->status);
	if (!forecast->load_error && settings_allow_learning(settings))
		store_mark_used(store, forecast->name, &forecast->status);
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
