/* fprefetch report: sums up logs as text, as JSON or as a page. */
#include "tools/cli/common/commands.h"
#include "tools/cli/common/display.h"
#include "tools/cli/common/html.h"
#include "tools/cli/report/page.h"
#include "tools/cli/report/verdict.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { OPTION_JSON, OPTION_HTML };

static const struct command_option options[] = {
	[OPTION_JSON] = { "json", NULL, "print JSON" },
	[OPTION_HTML] = { "html", "FILE", "also write a page with a timeline; - prints only the page" },
	{ NULL },
};

static void print_breakdown(const struct summary *summary, enum breakdown by)
{
	const struct groups *groups = &summary->breakdowns[by];

	if (!groups->count)
		return;
	putchar('\n');
	for (enum measure measure = 0; measure < MEASURE_COUNT; measure++)
		print_styled(STYLE_BOLD, "%11s", breakdown_has(by, measure) ? measure_names[measure] : "");
	print_styled(STYLE_BOLD, "  %s\n", breakdown_names[by]);
	for (size_t i = 0; i < groups->count; i++) {
		const struct amount *amounts = groups->items[i]->amounts;

		for (enum measure measure = 0; measure < MEASURE_COUNT; measure++)
			if (breakdown_has(by, measure))
				printf(" %10" PRIu64, amounts[measure].files);
			else
				printf("%11s", "");
		fputs("  ", stdout);
		print_text(stdout, groups->items[i]->name);
		putchar('\n');
		for (enum measure measure = 0; measure < MEASURE_COUNT && breakdown_has(by, measure);
		     measure++)
			printf(" %10s", format_bytes(amounts[measure].bytes).text);
		putchar('\n');
	}
	for (size_t i = 0; i < groups->count; i++) {
		const char *name = groups->items[i]->name, *meaning = group_meaning(by, name);

		if (meaning)
			printf("  %s: %s\n", name, meaning);
	}
}

static void print_readiness(const struct effect *effect)
{
	if (!effect_knows_readiness(effect))
		return;
	print_styled(STYLE_BOLD, "\n%22s%11s\n", "reads", "lookups");
	for (size_t i = 0; i < READINESS_COUNT; i++)
		printf("%-11s %10" PRIu64 " %10" PRIu64 "  %s\n", readiness_table[i].label, effect->reads[i],
		       effect->lookups[i], readiness_table[i].meaning);
}

static void print_costliest(struct summary *summary, enum measure measure)
{
	const struct group *paths[COSTLIEST_COUNT];
	size_t count = summary_costliest(summary, measure, paths);

	if (count)
		print_styled(STYLE_BOLD, "\n%11s%11s  most %s\n", "bytes", "times", measure_names[measure]);
	for (size_t i = 0; i < count; i++) {
		printf(" %10s %10" PRIu64 "  ", format_bytes(paths[i]->amounts[measure].bytes).text,
		       paths[i]->amounts[measure].files);
		print_text(stdout, paths[i]->name);
		putchar('\n');
	}
}

static void print_quoted(FILE *out, const char *text)
{
	print_text(out, text);
}

static void print_report(struct summary *summary, const struct effect *effect)
{
	print_verdict(stdout, summary, effect, print_quoted);
	print_styled(STYLE_BOLD, "\n%22s%11s\n", "files", "bytes");
	for (enum measure measure = 0; measure < MEASURE_COUNT; measure++)
		printf("%-11s %10" PRIu64 " %10s  %s\n", measure_names[measure],
		       summary->totals[measure].files, format_bytes(summary->totals[measure].bytes).text,
		       measure_meanings[measure]);
	print_readiness(effect);
	for (enum breakdown by = 0; by < BREAKDOWN_COUNT; by++)
		print_breakdown(summary, by);
	print_costliest(summary, MEASURE_MISSED);
	print_costliest(summary, MEASURE_WASTED);
}

static void json_amounts(struct json *json, enum breakdown by, const struct amount *amounts)
{
	for (enum measure measure = 0; measure < MEASURE_COUNT; measure++)
		if (breakdown_has(by, measure))
			json_amount(json, measure_names[measure], amounts[measure]);
}

static void json_breakdown(struct json *json, const char *key, const struct summary *summary,
                           enum breakdown by)
{
	json_begin_array(json, key);
	for (size_t i = 0; i < summary->breakdowns[by].count; i++) {
		const struct group *group = summary->breakdowns[by].items[i];

		json_begin_object(json, NULL);
		json_string(json, breakdown_names[by], group->name);
		json_amounts(json, by, group->amounts);
		json_end_object(json);
	}
	json_end_array(json);
}

static void json_costliest(struct json *json, const char *key, struct summary *summary, enum measure measure)
{
	const struct group *paths[COSTLIEST_COUNT];
	size_t count = summary_costliest(summary, measure, paths);

	json_begin_array(json, key);
	for (size_t i = 0; i < count; i++) {
		json_begin_object(json, NULL);
		json_string(json, "path", paths[i]->name);
		json_unsigned(json, "times", paths[i]->amounts[measure].files);
		json_unsigned(json, "bytes", paths[i]->amounts[measure].bytes);
		json_end_object(json);
	}
	json_end_array(json);
}

static void print_json(struct summary *summary, const struct effect *effect)
{
	struct json json = { stdout };

	json_begin_object(&json, NULL);
	effect_json(effect, &json);
	json_unsigned(&json, "starts", summary->starts);
	json_unsigned(&json, "accesses", summary->accesses);
	json_unsigned(&json, "fetches", summary->fetches);
	json_number(&json, "coverage", summary_coverage(summary));
	json_number(&json, "accuracy", summary_accuracy(summary));
	json_begin_object(&json, "totals");
	json_amounts(&json, BY_PROGRAM, summary->totals);
	json_end_object(&json);
	json_begin_object(&json, "ahead");
	json_amount(&json, "used", summary->ahead_used);
	json_amount(&json, "wasted", summary->ahead_wasted);
	json_end_object(&json);
	json_breakdown(&json, "programs", summary, BY_PROGRAM);
	json_breakdown(&json, "heuristics", summary, BY_HEURISTIC);
	json_breakdown(&json, "operations", summary, BY_OPERATION);
	json_breakdown(&json, "origins", summary, BY_ORIGIN);
	json_costliest(&json, "most_missed", summary, MEASURE_MISSED);
	json_costliest(&json, "most_wasted", summary, MEASURE_WASTED);
	json_end_object(&json);
}

/* `timeline` may be NULL. */
static void read_log(const char *path, struct summary *summary, struct effect *effect,
                     struct timeline *timeline)
{
	struct logfile log = { input_open(path) };
	struct log_row row;
	uint64_t unknown = 0;

	while (logfile_next(&log, &row)) {
		bool has_outcome =
		        row.event == LOG_ACCESS || row.event == LOG_PREDICT || row.event == LOG_AHEAD;

		unknown += !effect_add(effect, &row) || row.event == LOG_OTHER_EVENT ||
		           (has_outcome && row.outcome == LOG_OTHER_OUTCOME);
		summary_add(summary, &row);
		if (timeline)
			timeline_add(timeline, &row);
	}
	if (unknown)
		warning("%s: left out %" PRIu64
		        " line%s with an event or outcome that this version does not know",
		        input_name(log.input), unknown, plural(unknown));
	input_close(log.input);
}

static int report(int argc, char **argv)
{
	struct summary summary = { 0 };
	struct effect effect = { 0 };
	struct timeline timeline = { 0 };
	const char *page = NULL;
	bool as_json = false;

	for (int option; (option = next_option(&report_command, argc, argv)) >= 0;) {
		if (option == OPTION_JSON)
			as_json = true;
		else
			page = optarg;
	}

	bool prints_page = page && !strcmp(page, "-");
	if (prints_page && as_json)
		usage_error(&report_command, "--json and --html - both want standard output");
	html_check_outputs(&report_command, page, argv + optind, (size_t)(argc - optind));
	if (optind == argc)
		usage_error(&report_command,
		            "name a log, or - for standard input; FPREFETCH_LOG=FILE makes one");

	for (int i = optind; i < argc; i++)
		read_log(argv[i], &summary, &effect, page ? &timeline : NULL);
	summary_finish(&summary);
	if (page)
		write_report_page(page, &summary, &effect, &timeline);
	if (as_json)
		print_json(&summary, &effect);
	else if (!prints_page)
		print_report(&summary, &effect);
	if (page && !prints_page && !as_json) {
		putchar('\n');
		html_announce(page);
	}
	timeline_free(&timeline);
	effect_free(&effect);
	summary_free(&summary);
	return EXIT_SUCCESS;
}

const struct command report_command = {
	.name = "report",
	.operands = "LOG...",
	.summary = "Sum up what was predicted, used, late, wasted and missed.",
	.example = "FPREFETCH_LOG=launch.log fprefetch run -- python3 -c 'import json'\n"
	           "  fprefetch report --html launch.html launch.log",
	.options = options,
	.run = report,
};
