/* fprefetch bench: times cold, prefetched and warm starts of a command, in turns. */
#include "prefetch/base/path.h"
#include "tools/cli/bench/output.h"
#include "tools/cli/bench/trial.h"
#include "tools/cli/common/commands.h"
#include "tools/cli/common/locate.h"
#include "tools/cli/common/models.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { OPTION_RUNS, OPTION_PREPARE, OPTION_PRELOAD, OPTION_IGNORE_STATUS, OPTION_LOG, OPTION_JSON };
enum { DEFAULT_RUNS = 5 }; /* starts of each kind: with fewer, Student's t widens the interval steeply */

static const struct command_option options[] = {
	[OPTION_RUNS] = { "runs", "N", "time N starts of each kind (default 5)" },
	[OPTION_PREPARE] = { "prepare", "COMMAND", "run this shell command before each cold start" },
	[OPTION_PRELOAD] = { "preload", NULL, "prefetch by LD_PRELOAD instead of 'fprefetch run'" },
	[OPTION_IGNORE_STATUS] = { "ignore-status", NULL, "go on if the command exits with a failure" },
	[OPTION_LOG] = { "log", "FILE", "append the log of one more prefetched start, for 'report'" },
	[OPTION_JSON] = { "json", NULL, "print JSON" },
	{ NULL },
};

struct bench {
	struct bench_result result;
	bool ignore_status, as_json;
	const char *log;
	const char *scratch;
	const char **launcher; /* `fprefetch run -- COMMAND...` */
	char *self;
	char *preload; /* the LD_PRELOAD setting, with --preload */
};

/* A start with the library. `store` is a name in the scratch folder; `log` may be NULL. */
static double start_with_library(const struct bench *bench, const char *what, const char *mode,
                                 const char *store, const char *log)
{
	char *settings[] = {
		format_string("FPREFETCH_MODE=%s", mode),
		format_string("FPREFETCH_DIR=%s/%s", bench->scratch, store),
		format_string("FPREFETCH_LOG=%s", log ? log : ""),
	};
	struct trial trial = {
		.what = what,
		.argv = bench->preload ? bench->result.command : bench->launcher,
		.settings = { settings[0], settings[1], settings[2], bench->preload },
		.may_fail = bench->ignore_status,
	};
	double seconds = run_trial(&trial);

	for (size_t i = 0; i < ARRAY_LENGTH(settings); i++)
		free(settings[i]);
	return seconds;
}

/* The mode keeps the library off even for a user who has it preloaded everywhere. */
static double start_plainly(const struct bench *bench)
{
	return run_trial(&(struct trial){
	        "the command", bench->result.command, { "FPREFETCH_MODE=off" }, bench->ignore_status });
}

/* Finds the command's files from the log of one start, whose model is not used. */
static void find_footprint(struct bench *bench, const char *executable)
{
	char *path = format_string("%s/footprint.log", bench->scratch);

	show_progress("Finding the command's files");
	start_with_library(bench, "the command", "learn", "footprint", path);
	footprint_add_file(&bench->result.footprint, executable);
	footprint_add_log(&bench->result.footprint, path);
	free(path);
}

static void make_cold(const struct bench *bench)
{
	const char *shell[] = { "/bin/sh", "-c", bench->result.prepare, NULL };

	footprint_evict(&bench->result.footprint);
	if (bench->result.prepare)
		run_trial(&(struct trial){ "the --prepare command", shell, { "FPREFETCH_MODE=off" } });
}

static void check_cold(struct bench *bench)
{
	struct bench_result *result = &bench->result;

	show_progress("Checking that its files can be evicted");
	make_cold(bench);
	result->coldness = footprint_check(&result->footprint, result->prepare);
	result->timings.hidden = result->coldness.hidden;
}

static double start_prefetched(const struct bench *bench, const char *mode, const char *log)
{
	make_cold(bench);
	return start_with_library(bench, "the command, with prefetching,", mode, "store", log);
}

/* Cold and prefetched starts take turns at going first, so that a drift favours neither. */
static void time_round(struct bench *bench, size_t round)
{
	struct timings *timings = &bench->result.timings;

	for (size_t turn = round; turn < round + 2; turn++) {
		show_progress("Round %zu of %zu: %s", round + 1, timings->runs,
		              turn % 2 ? "prefetched" : "cold and warm");
		if (turn % 2) {
			timings->seconds[PREFETCHED][round] =
			        start_prefetched(bench, bench->result.mode, NULL);
		} else {
			make_cold(bench);
			timings->seconds[COLD][round] = start_plainly(bench);
			timings->seconds[WARM][round] = start_plainly(bench);
		}
	}
}

static void measure(struct bench *bench, const char *executable)
{
	bench->scratch = trials_begin();
	find_footprint(bench, executable);
	check_cold(bench);

	/* From a cold start, as a user's first would be: the ranges learned from a warm one are wider. */
	show_progress("Learning");
	start_prefetched(bench, "learn", NULL);

	for (size_t round = 0; round < bench->result.timings.runs; round++)
		time_round(bench, round);
	if (bench->log) {
		show_progress("Logging");
		start_prefetched(bench, bench->result.mode, bench->log);
	}
	trials_end();
}

static void read_options(struct bench *bench, int argc, char **argv)
{
	bench->result.timings.runs = DEFAULT_RUNS;
	for (int option; (option = next_option(&bench_command, argc, argv)) >= 0;) {
		if (option == OPTION_RUNS)
			bench->result.timings.runs =
			        option_number(&bench_command, option, MIN_RUNS, MAX_RUNS);
		if (option == OPTION_PREPARE)
			bench->result.prepare = optarg;
		if (option == OPTION_LOG)
			bench->log = optarg;
		bench->result.preloaded |= option == OPTION_PRELOAD;
		bench->ignore_status |= option == OPTION_IGNORE_STATUS;
		bench->as_json |= option == OPTION_JSON;
	}
	expect_operands(&bench_command, argc, argv, 1, INT_MAX);
	bench->result.command = (const char *const *)argv + optind;
}

/* The library is silent about a log that it cannot write. The path is made absolute, as commands change
 * folder. */
static const char *settle_log(const char *path)
{
	static char absolute[PATH_MAX];
	const char *problem = log_problem(path);

	if (problem || !path_make_absolute(path, absolute, sizeof absolute))
		die("cannot write the log %s: %s", path,
		    problem ? problem : "its full path is unknown or too long");
	return absolute;
}

/* Returns "LD_PRELOAD=..." with the library added, and leaves this process's own value as it was. */
static char *preload_setting(void)
{
	const char *value = getenv("LD_PRELOAD");
	char *original = value ? must(strdup(value)) : NULL;

	if (!preload_library())
		exit(EXIT_FAILURE);

	char *setting = format_string("LD_PRELOAD=%s", getenv("LD_PRELOAD"));
	if (original ? setenv("LD_PRELOAD", original, 1) : unsetenv("LD_PRELOAD"))
		die("out of memory");
	free(original);
	return setting;
}

static void prepare_launcher(struct bench *bench, size_t word_count)
{
	bench->self = realpath("/proc/self/exe", NULL);
	if (!bench->self)
		die("cannot find this program through /proc/self/exe: %m");
	bench->launcher = must(calloc(word_count + 4, sizeof *bench->launcher));
	bench->launcher[0] = bench->self;
	bench->launcher[1] = "run";
	bench->launcher[2] = "--";
	memcpy(bench->launcher + 3, bench->result.command, word_count * sizeof *bench->launcher);
}

static int bench(int argc, char **argv)
{
	static struct bench bench;
	struct settings settings;
	char executable[PATH_MAX];

	read_options(&bench, argc, argv);
	load_settings(&settings);
	bench.result.mode = mode_names[settings.mode];
	if (bench.log)
		bench.log = settle_log(bench.log);

	const char *name = bench.result.command[0];
	int error = path_search(name, getenv("PATH"), executable, sizeof executable, NULL);
	if (error)
		die("cannot run '%s': %s%s", name, strerror(-error),
		    strchr(name, ' ') ? "; for a shell command, use sh -c" : "");

	/* Also without --preload: lacking the library, `run` would only warn and start the command plainly.
	 */
	char *preload = preload_setting();
	if (bench.result.preloaded) {
		bench.preload = preload;
	} else {
		free(preload);
		prepare_launcher(&bench, (size_t)(argc - optind));
	}

	measure(&bench, executable);
	if (bench.as_json)
		print_bench_json(&bench.result);
	else
		print_bench_text(&bench.result);
	return EXIT_SUCCESS;
}

const struct command bench_command = {
	.name = "bench",
	.operands = "[--] COMMAND...",
	.summary = "Measure how much prefetching speeds up a command's cold start.\n"
	           "The command is run many times, with no input. Your own models are left alone.",
	.example = "fprefetch bench -- python3 -c 'import asyncio'",
	.options = options,
	.takes_command = true,
	.run = bench,
};
