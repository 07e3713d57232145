/* fprefetch warm: carries out a launch's plan, or lists its files, without the launch. */
#include "prefetch/base/path.h"
#include "prefetch/fetch/budget.h"
#include "prefetch/plan.h"
#include "tools/cli/common/commands.h"
#include "tools/cli/common/display.h"
#include "tools/cli/common/models.h"
#include "tools/cli/store/file_list.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { OPTION_WHOLE, OPTION_QUIET, OPTION_LIST, OPTION_NULL };

static const struct command_option options[] = {
	[OPTION_WHOLE] = { "whole", NULL, "fetch large files whole, not just the parts that were used" },
	[OPTION_QUIET] = { "quiet", NULL, "print nothing but errors" },
	[OPTION_LIST] = { "list", NULL, "print the files and the links to them instead of fetching" },
	[OPTION_NULL] = { "null", NULL, "like --list, but end each name with a NUL byte" },
	{ NULL },
};

static void queue_command(struct pool *pool, const struct settings *settings, const char *program,
                          const struct signature *command)
{
	struct arena arena;

	arena_init(&arena);
	plan_release_all(must(plan_new(must(forecast_load(settings, program, command, &arena.allocator)),
	                               pool, settings, NULL)));
	arena_release(&arena);
}

/* `words` is the program's name and any arguments. With none, every stored command line counts. */
static struct pool *queue_work(const struct settings *settings, const struct model *model, char **words)
{
	struct pool *pool = must(pool_new(settings));

	if (words[1]) {
		char executed[PATH_MAX], folder[PATH_MAX] = "";
		struct signature command;

		if (path_search(words[0], getenv("PATH"), executed, sizeof executed, NULL))
			text_copy(executed, sizeof executed, model_program(model));
		path_make_absolute(".", folder, sizeof folder);
		signature_make(executed, words + 1, folder, &command);
		queue_command(pool, settings, model_program(model), &command);
		return pool;
	}
	for (size_t i = model->launch_count; i--;) {
		size_t latest = model->launch_count - 1;

		while (!signature_same_command(model->launches[latest].command, model->launches[i].command))
			latest--;
		if (latest == i)
			queue_command(pool, settings, model_program(model), model->launches[i].command);
	}
	return pool;
}

/* Replaces the queue with one for the same paths, whose files end only where the data does. */
static struct pool *widen(struct pool *narrow, const struct settings *settings)
{
	static const struct range everything = { 0, UINT32_MAX };
	struct pool *wide = must(pool_new(settings));

	for (job_id job = 1; job <= pool_job_count(narrow); job++) {
		struct job_report report = pool_report(narrow, job, false);
		struct step step = { .op = report.op,
			             .trust = report.trust,
			             .ranges = { &everything, report.op >= OP_OPEN } };

		if (!pool_add(wide, report.path, &step, wide, true))
			die("out of memory");
	}
	pool_free(narrow);
	return wide;
}

static int list_files(struct pool *pool, char terminator)
{
	struct file_list list = { terminator };

	for (job_id job = 1; job <= pool_job_count(pool); job++) {
		struct job_report report = pool_report(pool, job, false);

		if (report.outcome != JOB_DECLINED)
			file_list_add(&list, report.path);
	}
	return file_list_finish(&list) ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int fetch_files(struct pool *pool, uint64_t budget, bool whole, bool quiet)
{
	uint64_t start = sys_clock(CLOCK_MONOTONIC), bytes = 0;
	struct groups paths = { 0 },
	              files = { 0 }; /* programs that use different parts of a file each have a job */

	pool_fetch_all(pool, whole);
	while (!pool_wait(pool, 60 * SECOND))
		continue;
	for (job_id job = 1; job <= pool_job_count(pool); job++) {
		struct job_report report = pool_report(pool, job, false);

		if (report.outcome == JOB_NOT_BEGUN)
			die("cannot start a worker; 'fprefetch doctor' checks the system");
		groups_get(&paths, report.path);
		if (report.bytes)
			groups_get(&files, report.path);
		bytes += report.bytes;
	}

	size_t others = paths.count - files.count;
	if (!quiet)
		printf("Read %s from %zu file%s and looked up %zu other path%s in %s.\n",
		       format_bytes(bytes).text, files.count, plural(files.count), others, plural(others),
		       format_seconds((double)(sys_clock(CLOCK_MONOTONIC) - start) / SECOND).text);
	if (!quiet && pool_notices(pool)->times[NOTICE_MOUNT_DROPS_DATA])
		puts("A mount seems to keep no data between opens, so its files were only looked up. "
		     "--whole reads them anyway.");
	groups_free(&paths);
	groups_free(&files);
	if (budget - bytes < RANGE_BLOCK)
		die("the budget of %s ran out; FPREFETCH_BUDGET sets it", format_bytes(budget).text);
	return EXIT_SUCCESS;
}

static int warm(int argc, char **argv)
{
	bool given[ARRAY_LENGTH(options)] = { false };
	struct models models;
	struct model_file file;
	struct settings *settings = &models.settings;
	int status;

	for (int option; (option = next_option(&warm_command, argc, argv)) >= 0;)
		given[option] = true;
	expect_operands(&warm_command, argc, argv, 1, INT_MAX);
	models_open(&models);
	models_require(&models, argv[optind], &file);
	if (path_matches(model_program(&file.model), settings->exclude))
		die("%s is excluded by FPREFETCH_EXCLUDE", model_program(&file.model));
	if (settings->budget == AUTOMATIC_BUDGET)
		settings->budget = budget_automatic();

	struct pool *pool = queue_work(settings, &file.model, argv + optind);
	if (given[OPTION_WHOLE])
		pool = widen(pool, settings);
	if (given[OPTION_LIST] || given[OPTION_NULL])
		status = list_files(pool, given[OPTION_NULL] ? '\0' : '\n');
	else
		status = fetch_files(pool, settings->budget, given[OPTION_WHOLE], given[OPTION_QUIET]);
	pool_free(pool);
	model_file_release(&file);
	return status;
}

const struct command warm_command = {
	.name = "warm",
	.operands = "[--] PROGRAM [ARGUMENT...]",
	.summary = "Fetch what a program is expected to need, without running it.\n"
	           "Arguments choose one of its command lines. Without any, all that were learned count.",
	.example = "fprefetch warm python3",
	.options = options,
	.run = warm,
};
