/* fprefetch list: the programs that have a model. */
#include "tools/cli/common/commands.h"
#include "tools/cli/common/display.h"
#include "tools/cli/common/models.h"

#include <stdlib.h>

static const struct command_option options[] = {
	{ "json", NULL, "print JSON" },
	{ NULL },
};

struct totals {
	uint64_t models, bytes;
};

static void print_file(void *context, const struct model_file *file)
{
	struct totals *totals = context;

	if (!totals->models++)
		print_styled(STYLE_BOLD, "%8s %7s %10s  %-16s  %s\n", "launches", "paths", "size",
		             "last used", "program");
	totals->bytes += (uint64_t)file->status.st_size;
	if (file->error)
		print_styled(STYLE_RED, "%16s", model_file_state(file));
	else
		printf("%8zu %7zu", file->model.launch_count, file->model.paths.count);
	printf(" %10s  %-16s  ", format_bytes((uint64_t)file->status.st_size).text,
	       format_date(file->status.st_mtime).text);
	print_text(stdout, file->error ? file->name : model_program(&file->model));
	putchar('\n');
}

static void print_list(const struct models *models)
{
	struct totals totals = { 0 };

	models_each(models, print_file, &totals);
	if (totals.models)
		printf("%ju model%s, %s, in ", (uintmax_t)totals.models, plural(totals.models),
		       format_bytes(totals.bytes).text);
	else
		fputs("No models yet in ", stdout);
	print_text(stdout, models->settings.store);
	puts(totals.models ? "" : "\n'fprefetch run -- COMMAND' learns one.");
}

static void json_file(void *json, const struct model_file *file)
{
	json_begin_object(json, NULL);
	model_file_json(file, json);
	json_end_object(json);
}

static void print_json(const struct models *models)
{
	struct json json = { stdout };

	json_begin_object(&json, NULL);
	json_string(&json, "store", models->settings.store);
	json_begin_array(&json, "models");
	models_each(models, json_file, &json);
	json_end_array(&json);
	json_end_object(&json);
}

static int list(int argc, char **argv)
{
	struct models models;
	bool as_json = false;

	while (next_option(&list_command, argc, argv) >= 0)
		as_json = true;
	expect_operands(&list_command, argc, argv, 0, 0);
	models_open(&models);
	if (as_json)
		print_json(&models);
	else
		print_list(&models);
	return EXIT_SUCCESS;
}

const struct command list_command = {
	.name = "list",
	.operands = "",
	.summary = "List the programs that have a model.",
	.example = "fprefetch list",
	.options = options,
	.run = list,
};
