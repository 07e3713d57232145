/* fprefetch forget: removes models with their side files, and no other file that shares their folder. */
#include "prefetch/model/trim.h"
#include "tools/cli/common/commands.h"
#include "tools/cli/common/display.h"
#include "tools/cli/common/models.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const struct command_option options[] = {
	{ "all", NULL, "forget every program" },
	{ NULL },
};

struct removal {
	struct models models;
	size_t count;
	bool failed;
};

static void remove_file(void *context, const struct model_file *file)
{
	struct removal *removal = context;

	if (file->shared) {
		warning("the model for %s is in FPREFETCH_SHARED, which is never written",
		        model_program(&file->model));
		removal->failed = true;
		return;
	}
	if (unlinkat(removal->models.store, file->name, 0) && errno != ENOENT) {
		warning("cannot remove %s/%s: %m", removal->models.settings.store, file->name);
		removal->failed = true;
		return;
	}
	removal->count++;
	fputs("Forgot ", stdout);
	print_text(stdout, file->error ? file->name : model_program(&file->model));
	putchar('\n');
}

/* Removes the annexes, marks and index entries that have no model, also those that an older release left. */
static void remove_side_files(struct removal *removal)
{
	const struct models *models = &removal->models;
	struct arena arena;
	struct index index;
	int error;

	arena_init(&arena);
	sys_try_flock(models->store);
	do {
		index_read(models->store, &arena.allocator, &index);
		trim_store(models->store, &index, models->settings.exclude);
		error = index_write(models->store, &index);
		arena_release(&arena);
	} while (error == -EAGAIN);
	if (error && error != -ENOENT && removal->count) {
		warning("cannot update the index of %s: %s", models->settings.store, strerror(-error));
		removal->failed = true;
	}
}

static int forget(int argc, char **argv)
{
	struct removal removal = { 0 };
	bool all = false;

	while (next_option(&forget_command, argc, argv) >= 0)
		all = true;
	if (all == (optind < argc))
		usage_error(&forget_command,
		            all ? "give programs or --all, not both" : "name a program, or give --all");
	models_open(&removal.models);
	if (all)
		models_each(&removal.models, remove_file, &removal);
	for (int i = optind; i < argc; i++) {
		struct model_file file;

		if (models_find(&removal.models, argv[i], &file)) {
			remove_file(&removal, &file);
			model_file_release(&file);
		} else {
			removal.failed = true;
		}
	}

	if (removal.count || (all && removal.models.store >= 0))
		remove_side_files(&removal);
	if (!removal.count && !removal.failed)
		puts("There were no models.");
	return removal.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

const struct command forget_command = {
	.name = "forget",
	.operands = "[PROGRAM...]",
	.summary = "Remove the models of the named programs, or of all.",
	.example = "fprefetch forget python3",
	.options = options,
	.run = forget,
};
