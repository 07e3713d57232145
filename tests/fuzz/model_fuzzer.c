/* Takes the input for a model, and whatever is accepted through all that uses one, short of fetching. */
#include "predictor/kinds.h"
#include "prefetch/base/arena.h"
#include "prefetch/base/text.h"
#include "prefetch/plan.h"
#include "tests/fuzz/fuzzer.h"
#include "tests/support/heap.h"

#include <assert.h>

static void check_same_step(const struct model *a, const struct step *left, const struct model *b,
                            const struct step *right)
{
	assert(!strcmp(a->paths.texts[left->file], b->paths.texts[right->file]));
	assert(left->op == right->op && left->unseen == right->unseen && left->size == right->size);
	assert(left->ranges.count == right->ranges.count && !ranges_outside(left->ranges, right->ranges) &&
	       !ranges_outside(right->ranges, left->ranges));
	assert(!left->child == !right->child);
	if (left->child) {
		assert(!strcmp(a->paths.texts[left->child], b->paths.texts[right->child]));
		assert(!memcmp(left->child_command, right->child_command, sizeof(struct signature)));
	}
}

static void check_rewriting(const struct model *model)
{
	struct model_writer writer;
	struct model copy;

	model_writer_init(&writer, model->paths.allocator, model->paths.texts[PROGRAM_FILE]);
	for (size_t i = 0; i < model->launch_count; i++)
		model_copy_launch(&writer, model, &model->launches[i]);
	int error = model_writer_finish(&writer);
	assert(!error);
	model_init(&copy, model->paths.allocator);
	error = model_decode(&copy, writer.output.bytes, writer.output.size);
	assert(!error && copy.launch_count == model->launch_count);

	for (size_t i = 0; i < model->launch_count; i++) {
		const struct stored_launch *old = &model->launches[i], *new = &copy.launches[i];
		const uint8_t *old_cursor = old->steps, *new_cursor = new->steps;
		struct step old_step, new_step;

		while (model_next_step(old, &old_cursor, &old_step) &&
		       model_next_step(new, &new_cursor, &new_step))
			check_same_step(model, &old_step, &copy, &new_step);
		assert(old_cursor == old->steps_end && new_cursor == new->steps_end);
	}
}

/* Expects the last launch's command, and then sees the first launch happen. */
static void follow(struct forecast *forecast, const char *predictor)
{
	const struct model *model = &forecast->model;
	const struct stored_launch *launch = model->launches;
	struct settings settings = { .alpha = 0.5, .exclude = "*.tmp:/[a-c]?/" };
	struct step step;

	text_copy(settings.predictor, sizeof settings.predictor, predictor);
	int error = forecast_rebuild(forecast, &settings, model->launches[model->launch_count - 1].command);
	assert(!error);

	struct pool *pool = pool_new(&settings);
	struct plan *plan = plan_new(forecast, pool, &settings, NULL);
	assert(pool && plan);
	for (const uint8_t *cursor = launch->steps; model_next_step(launch, &cursor, &step);) {
		plan_advance(plan, 2);
		plan_observe(plan, step.file);
	}
	plan_release_all(plan);
	plan_abandon(plan, false);
	pool_free(pool);
}

static bool check_offer(void *forecast, const struct offer *offer)
{
	assert(*((struct forecast *)forecast)->model.paths.texts[offer->file] == '/' &&
	       offer->prediction->accepted);
	return true;
}

/* Sees the first launch happen once more, with every other file under another prefix. */
static void borrow(struct forecast *forecast)
{
	const struct stored_launch *launch = forecast->model.launches;
	struct path_table *paths = &forecast->model.paths;
	struct settings settings = { .alpha = 0.5 };
	struct borrower *borrower = borrower_new(forecast, &settings, launch->command, check_offer, forecast);
	struct step step;

	for (const uint8_t *cursor = launch->steps; model_next_step(launch, &cursor, &step);) {
		char path[PATH_MAX];
		struct text text = text_on(path, sizeof path);

		text_add(&text, step.file % 2 ? "/moved" : "");
		text_add(&text, paths->texts[step.file]);
		borrower_observe(borrower, path_table_add(paths, path, text.length));
		borrower_advance(borrower);
	}
}

static const char *choose_predictor(size_t number)
{
	size_t count = 1;

	while (predictor_kinds[count])
		count++;
	return number % 2 ? DEFAULT_PREDICTOR : predictor_kinds[number / 2 % count]->name;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct heap heap;
	struct allocator *allocator = heap_init(&heap);
	struct model_header *header = duplicate(allocator, data, size);
	struct forecast forecast = { 0 };

	/* No mutation would get past these. */
	if (size >= sizeof *header) {
		header->size = size;
		header->checksum = text_hash(header + 1, size - sizeof *header, 0);
	}
	model_init(&forecast.model, allocator);
	if (model_decode(&forecast.model, header, size)) {
		assert(!forecast.model.paths.count && !forecast.model.launch_count);
	} else {
		check_rewriting(&forecast.model);
		follow(&forecast, choose_predictor(size));
		borrow(&forecast);
	}
	heap_release(&heap);
	return 0;
}
