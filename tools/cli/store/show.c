/* fprefetch show: what one model holds. */
#include "prefetch/base/notice.h"
#include "tools/cli/common/commands.h"
#include "tools/cli/common/display.h"
#include "tools/cli/common/models.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

enum { OPTION_JSON, OPTION_PATHS };
enum { LARGEST_SHOWN = 10 }; /* files: as many as can be read at a glance */

static const struct command_option options[] = {
	[OPTION_JSON] = { "json", NULL, "print JSON, with every path" },
	[OPTION_PATHS] = { "paths", NULL, "list every path in order, not just the largest files" },
	{ NULL },
};

static const char *const op_names[] = {
	[OP_LOOKUP] = "lookup", [OP_LIST] = "list", [OP_OPEN] = "open", [OP_LOAD] = "load"
};

struct launch_totals {
	uint64_t files, lookups, bytes;
	size_t command; /* the same number for launches of one command line in one folder */
};

/* A path as the latest launch that touched it did. */
struct use {
	struct step step;
	uint64_t bytes;
	unsigned launches;
};

struct contents {
	const struct model *model;
	struct launch_totals launches[MAX_MODEL_LAUNCHES];
	struct use *uses; /* those of the latest launch first, in its order */
	size_t use_count;
};

static void number_commands(struct contents *contents)
{
	const struct stored_launch *launches = contents->model->launches;
	size_t count = 0;

	for (size_t i = 0; i < contents->model->launch_count; i++) {
		size_t first = 0;

		while (!signature_same_command(launches[first].command, launches[i].command))
			first++;
		contents->launches[i].command = first == i ? ++count : contents->launches[first].command;
	}
}

static void take_stock(struct contents *contents)
{
	const struct model *model = contents->model;
	struct use **by_id = must(calloc(model->paths.count + 1, sizeof *by_id));

	contents->uses = must(calloc(model->paths.count, sizeof *contents->uses));
	for (size_t i = model->launch_count; i--;) {
		struct launch_totals *totals = &contents->launches[i];
		const uint8_t *cursor = model->launches[i].steps;

		for (struct step step; model_next_step(&model->launches[i], &cursor, &step);) {
			uint64_t bytes = step.op >= OP_OPEN ? ranges_cost(step.ranges, step.size) : 0;

			totals->files += step.op >= OP_OPEN;
			totals->lookups += step.op < OP_OPEN;
			totals->bytes += bytes;
			if (!by_id[step.file]) {
				by_id[step.file] = &contents->uses[contents->use_count++];
				*by_id[step.file] = (struct use){ step, bytes };
			}
			by_id[step.file]->launches++;
		}
	}
	free(by_id);
	number_commands(contents);
}

static void print_json(const struct model_file *file, const struct contents *contents)
{
	const struct model *model = contents->model;
	struct json json = { stdout };

	json_begin_object(&json, NULL);
	model_file_json(file, &json);
	json_begin_array(&json, "launches");
	for (size_t i = 0; i < model->launch_count; i++) {
		json_begin_object(&json, NULL);
		json_unsigned(&json, "time", model->launches[i].time);
		json_unsigned(&json, "command", contents->launches[i].command);
		json_bool(&json, "cold", model->launches[i].cold);
		json_unsigned(&json, "files", contents->launches[i].files);
		json_unsigned(&json, "lookups", contents->launches[i].lookups);
		json_unsigned(&json, "bytes", contents->launches[i].bytes);
		json_begin_array(&json, "notices");
		for (enum notice notice = 0; notice < NOTICE_COUNT; notice++)
			if (model->launches[i].notices >> notice & 1)
				json_string(&json, NULL, notice_name(notice));
		json_end_array(&json);
		json_end_object(&json);
	}
	json_end_array(&json);
	json_begin_array(&json, "paths");
	for (const struct use *use = contents->uses; use < contents->uses + contents->use_count; use++) {
		json_begin_object(&json, NULL);
		json_string(&json, "path", model->paths.texts[use->step.file]);
		json_string(&json, "operation", op_names[use->step.op]);
		json_unsigned(&json, "size", use->step.size);
		json_unsigned(&json, "bytes", use->bytes);
		json_unsigned(&json, "launch_count", use->launches);
		json_string(&json, "starts", use->step.child ? model->paths.texts[use->step.child] : NULL);
		json_end_object(&json);
	}
	json_end_array(&json);
	json_end_object(&json);
}

static void print_line(const char *label, const char *text)
{
	fputs(label, stdout);
	print_text(stdout, text);
	putchar('\n');
}

static void print_overview(const struct model_file *file, const struct contents *contents)
{
	const struct model *model = contents->model;

	print_line("Program:    ", model_program(model));
	print_line("Model:      ", file->name);
	print_line("Size:       ", format_bytes((uint64_t)file->status.st_size).text);
	print_line("Last used:  ", format_date(file->status.st_mtime).text);
	for (size_t i = 0; i < contents->use_count; i++)
		if (contents->uses[i].step.child)
			print_line("Starts:     ", model->paths.texts[contents->uses[i].step.child]);

	print_styled(STYLE_BOLD, "\n%-16s %8s %6s %7s %8s %10s\n", "launch", "command", "cache", "files",
	             "lookups", "to fetch");
	for (size_t i = 0; i < model->launch_count; i++) {
		const struct launch_totals *totals = &contents->launches[i];

		printf("%-16s %8zu %6s %7" PRIu64 " %8" PRIu64 " %10s\n",
		       format_date((int64_t)model->launches[i].time).text, totals->command,
		       model->launches[i].cold ? "cold" : "warm", totals->files, totals->lookups,
		       format_bytes(totals->bytes).text);
		for (enum notice notice = 0; notice < NOTICE_COUNT; notice++)
			if (model->launches[i].notices >> notice & 1)
				print_line("  ", notice_meaning(notice));
	}
}

static void print_uses(const struct contents *contents, size_t count, const char *heading)
{
	print_styled(STYLE_BOLD, "\n%-9s %10s %10s %9s  %s\n", "operation", "size", "to fetch", "launches",
	             heading);
	for (const struct use *use = contents->uses; use < contents->uses + count; use++) {
		bool has_data = use->step.op >= OP_OPEN;

		printf("%-9s %10s %10s %9u", op_names[use->step.op],
		       has_data ? format_bytes(use->step.size).text : "-",
		       has_data ? format_bytes(use->bytes).text : "-", use->launches);
		print_line("  ", contents->model->paths.texts[use->step.file]);
	}
}

static int larger_first(const void *left, const void *right)
{
	const struct use *a = left, *b = right;

	return (a->bytes < b->bytes) - (a->bytes > b->bytes);
}

static void print_largest(struct contents *contents)
{
	size_t count = 0;

	qsort(contents->uses, contents->use_count, sizeof *contents->uses, larger_first);
	while (count < LARGEST_SHOWN && count < contents->use_count && contents->uses[count].bytes)
		count++;
	print_uses(contents, count, "largest files");
	if (count < contents->use_count)
		printf("--paths lists all %zu paths.\n", contents->use_count);
}

static int show(int argc, char **argv)
{
	struct models models;
	struct model_file file;
	struct contents contents = { &file.model };
	bool given[ARRAY_LENGTH(options)] = { false };

	for (int option; (option = next_option(&show_command, argc, argv)) >= 0;)
		given[option] = true;
	expect_operands(&show_command, argc, argv, 1, 1);
	models_open(&models);
	models_require(&models, argv[optind], &file);
	take_stock(&contents);
	if (given[OPTION_JSON]) {
		print_json(&file, &contents);
	} else {
		print_overview(&file, &contents);
		if (given[OPTION_PATHS])
			print_uses(&contents, contents.use_count, "path");
		else
			print_largest(&contents);
	}
	free(contents.uses);
	model_file_release(&file);
	return EXIT_SUCCESS;
}

const struct command show_command = {
	.name = "show",
	.operands = "PROGRAM",
	.summary = "Show what has been learned about a program.",
	.example = "fprefetch show python3",
	.options = options,
	.run = show,
};
