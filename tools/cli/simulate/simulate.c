/* fprefetch simulate: its options, and the way from a trace to the output. */
#include "predictor/decimal.h"
#include "predictor/kinds.h"
#include "tools/cli/common/commands.h"
#include "tools/cli/common/display.h"
#include "tools/cli/common/html.h"
#include "tools/cli/simulate/catalog.h"
#include "tools/cli/simulate/output.h"

#include <getopt.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

enum option_id {
	PREDICTOR,
	SCOPE,
	ALPHA,
	CACHE,
	SIZES,
	DISTANCE,
	BY_PROGRAM,
	PROCESSES,
	JSON,
	CSV,
	HTML,
	PLAIN,
	WEIGHTS,
	LIST,
	OPTIONS
};

static const struct command_option options[OPTIONS + 1] = {
	[PREDICTOR] = { "predictor", "LIST", "such as last,stable:m=3 (default: all)" },
	[SCOPE] = { "scope", "LIST", "system, program (default) or user" },
	[ALPHA] = { "alpha", "LIST", "the cost of a wrong prediction, 0 to 1 (default: 0.5)" },
	[CACHE] = { "cache", "LIST", "simulate lru, lfu or arc caches" },
	[SIZES] = { "sizes", "LIST", "cache sizes in files (default: 2,8,32,128,512,2048)" },
	[DISTANCE] = { "distance", "N", "measure success up to N references ahead" },
	[BY_PROGRAM] = { "by-program", NULL, "score each program too, and count the programs of each file" },
	[PROCESSES] = { "processes", "N", "follow at most N processes at once (default: 4096)" },
	[JSON] = { "json", NULL, "print JSON" },
	[CSV] = { "csv", NULL, "print CSV" },
	[HTML] = { "html", "FILE", "write a page with plots" },
	[PLAIN] = { "plain", NULL, "only print the references, in the plain form" },
	[WEIGHTS] = { "weights", NULL, "only print the composite's mean weights over the traces, as C" },
	[LIST] = { "list", NULL, "list the predictors and their parameters" },
};

enum {
	DEFAULT_PROCESSES = 4096, /* far more than a parallel build has alive, for about 1 MiB a predictor */
	DEFAULT_DISTANCE = 6, /* references: the next one and the five after it, as in Ravichandran's paper */
	LARGEST_COUNT = 1000000000, /* files or processes: ARC keeps twice as many, in 32 bits */
};
/* In files: from a cache that only prefetching can help to the largest in Yeh's paper. */
static const uint32_t default_sizes[] = { 2, 8, 32, 128, 512, 2048 };

struct request {
	struct sweep sweep;
	enum option_id
	        form; /* what goes to standard output: JSON, CSV, PLAIN, WEIGHTS, or OPTIONS for a table */
	const char *page;
	bool by_program;
};

static int choose(enum option_id option, const char *word, const char *const names[3])
{
	for (int i = 0; i < 3; i++)
		if (!strcasecmp(word, names[i]))
			return i;
	usage_error(&simulate_command, "--%s takes %s, %s or %s, not '%s'", options[option].name, names[0],
	            names[1], names[2], word);
}
_Static_assert(SCOPE_KINDS == 3 && POLICIES == 3, "choose() names three");

static uint32_t parse_count(enum option_id option, const char *text, uint32_t most)
{
	char *end;
	long long count = strtoll(text, &end, 10);

	if (*end || count < 1 || count > most)
		usage_error(&simulate_command, "--%s takes a whole number from 1 to %u, not '%s'",
		            options[option].name, most, text);
	return (uint32_t)count;
}

static double parse_alpha(const char *text)
{
	double alpha;

	if (!alpha_parse(text, &alpha))
		usage_error(&simulate_command, "--alpha takes a number from 0 to 1, not '%s'", text);
	return alpha;
}

static size_t next_place(enum option_id option, size_t *count)
{
	if (*count == MAX_CHOICES)
		usage_error(&simulate_command, "--%s takes at most %d values", options[option].name,
		            MAX_CHOICES);
	return (*count)++;
}

static void add_all_predictors(struct sweep *sweep)
{
	for (const struct predictor_kind *const *kind = predictor_kinds; *kind; kind++)
		sweep->specs[next_place(PREDICTOR, &sweep->spec_count)] = (*kind)->name;
}

static void add_choice(struct sweep *sweep, enum option_id option, const char *word)
{
	if (option == SCOPE)
		sweep->scopes[next_place(option, &sweep->scope_count)] = choose(option, word, scope_names);
	else if (option == ALPHA)
		sweep->alphas[next_place(option, &sweep->alpha_count)] = parse_alpha(word);
	else if (option == CACHE)
		sweep->policies[next_place(option, &sweep->policy_count)] =
		        choose(option, word, policy_names);
	else if (option == SIZES)
		sweep->sizes[next_place(option, &sweep->size_count)] =
		        parse_count(option, word, LARGEST_COUNT);
	else if (!strcmp(word, "all"))
		add_all_predictors(sweep);
	else if (catalog_check(word))
		sweep->specs[next_place(option, &sweep->spec_count)] = word;
	else
		exit(EXIT_USAGE);
}

static void take_option(struct request *request, enum option_id option, char *argument)
{
	switch (option) {
	case DISTANCE:
		request->sweep.distance = parse_count(option, argument, MAX_DISTANCE);
		break;
	case BY_PROGRAM:
		request->by_program = true;
		break;
	case PROCESSES:
		request->sweep.process_limit = parse_count(option, argument, LARGEST_COUNT);
		break;
	case HTML:
		request->page = argument;
		break;
	case JSON:
	case CSV:
	case PLAIN:
	case WEIGHTS:
	case LIST:
		if (request->form != OPTIONS && request->form != option)
			usage_error(&simulate_command, "choose one of --%s and --%s",
			            options[request->form].name, options[option].name);
		request->form = option;
		break;
	default:
		for (char *word; (word = strsep(&argument, ","));)
			add_choice(&request->sweep, option, word + strspn(word, " "));
	}
}

static int compare_sizes(const void *first, const void *second)
{
	uint32_t a = *(const uint32_t *)first, b = *(const uint32_t *)second;

	return (a > b) - (a < b);
}

static void fill_in_defaults(struct sweep *sweep, bool for_page)
{
	if (!sweep->spec_count)
		add_all_predictors(sweep);
	if (!sweep->scope_count)
		sweep->scopes[sweep->scope_count++] = SCOPE_PROGRAM;
	if (!sweep->alpha_count)
		sweep->alphas[sweep->alpha_count++] = 0.5;
	if (!sweep->distance && for_page)
		sweep->distance = DEFAULT_DISTANCE;
	if (!sweep->policy_count && (sweep->size_count || for_page))
		for (enum policy policy = 0; policy < POLICIES; policy++)
			sweep->policies[sweep->policy_count++] = policy;
	if (!sweep->size_count && sweep->policy_count) {
		memcpy(sweep->sizes, default_sizes, sizeof default_sizes);
		sweep->size_count = ARRAY_LENGTH(default_sizes);
	}
	qsort(sweep->sizes, sweep->size_count, sizeof *sweep->sizes, compare_sizes);
}

static void check_combination(const struct request *request)
{
	const struct sweep *sweep = &request->sweep;
	int csv_tables =
	        (sweep->policy_count || sweep->size_count) + request->by_program + (sweep->distance > 0);

	if (request->page && request->form != OPTIONS)
		usage_error(&simulate_command, "choose one of --html and --%s", options[request->form].name);
	if (request->form == CSV && csv_tables > 1)
		usage_error(&simulate_command,
		            "CSV holds one table: choose one of caches, --by-program and --distance");
	if (request->form == WEIGHTS && sweep->spec_count)
		usage_error(&simulate_command,
		            "--weights is about the composite alone, and takes no --predictor");
}

static void print_reference(const struct trace *trace, const struct reference *reference)
{
	printf("%u\t", reference->pid);
	print_text(stdout, names_text(&trace->programs, reference->program));
	putchar('\t');
	print_text(stdout, names_text(&trace->files, reference->file));
	if (reference->user) {
		putchar('\t');
		print_text(stdout, names_text(&trace->users, reference->user));
	}
	putchar('\n');
}

static void print_batch(void *trace, const struct reference *references, size_t count)
{
	for (size_t i = 0; i < count; i++)
		print_reference(trace, &references[i]);
}

static void read_references(struct trace *trace, char *const *paths, size_t count)
{
	trace_read(trace, paths, count);
	if (trace->skipped_lines)
		warning("skipped %" PRIu64 " line%s%s %s", trace->skipped_lines, plural(trace->skipped_lines),
		        trace->skipped_lines > 1 ? ", the first at" : ", at", trace->first_skip);
	if (!trace->references)
		die("no references in %s%s: %s", strcmp(paths[0], "-") != 0 ? paths[0] : "standard input",
		    count > 1 ? " and the rest" : "",
		    trace->first_skip ? trace->first_skip : "it shows no successful open or exec");
}

static void warn_of_doubts(const struct trace *trace)
{
	if (trace->guessed_parents)
		warning("the parents of %" PRIu64 " process%s in a PID namespace were guessed; "
		        "record with strace --pidns-translation to be sure",
		        trace->guessed_parents, trace->guessed_parents > 1 ? "es" : "");
	if (trace->forgotten_processes)
		warning("more than %u process%s alive at once, so some were forgotten and the results are "
		        "off; "
		        "raise --processes",
		        trace->process_limit, trace->process_limit > 1 ? "es were" : " was");
}

static struct simulation *simulate(const struct sweep *sweep, struct weights *weights, struct trace *trace,
                                   char *const *paths, size_t count)
{
	struct simulation *simulation = simulation_new(sweep);

	simulation->contenders[0].weights = weights;
	*trace =
	        (struct trace){ simulation_consume, simulation, sweep->process_limit, isatty(STDERR_FILENO) };
	read_references(trace, paths, count);
	simulation_finish(simulation);
	trace->forgotten_processes += simulation_lost_streams(simulation);
	warn_of_doubts(trace);
	return simulation;
}

static bool is_standard_output(const char *path)
{
	struct stat file, out;

	return !strcmp(path, "-") || (stat(path, &file) == 0 && fstat(STDOUT_FILENO, &out) == 0 &&
	                              file.st_dev == out.st_dev && file.st_ino == out.st_ino);
}

static void compare_predictors(struct request *request, char *const *paths, size_t count)
{
	struct trace trace;

	fill_in_defaults(&request->sweep, request->page);
	request->sweep.counts_programs = request->by_program || request->page;
	struct simulation *simulation = simulate(&request->sweep, NULL, &trace, paths, count);
	struct findings findings = { simulation, &trace, paths, count, request->by_program };

	if (request->form == JSON)
		findings_print_json(&findings);
	else if (request->form == CSV)
		findings_print_csv(&findings);
	else if (request->page)
		findings_write_page(&findings, request->page);
	else
		findings_print_text(&findings);
	if (request->page && !is_standard_output(request->page)) {
		print_trace_summary(&trace, stdout);
		html_announce(request->page);
	}
	simulation_free(simulation);
	trace_free(&trace);
}

static void measure_weights(struct sweep *sweep, char *const *paths, size_t count)
{
	struct weights weights = { 0 };

	_Static_assert(COMPOSITE_MAX_HISTORY == 20, "every rank must be measured");
	sweep->specs[sweep->spec_count++] = "composite:history=20";
	fill_in_defaults(sweep, false);
	for (size_t i = 0; i < count; i++) {
		struct trace trace;

		simulation_free(simulate(sweep, &weights, &trace, paths + i, 1));
		trace_free(&trace);
		weights_end_trace(&weights);
	}
	weights_print(&weights, stdout);
}

static void print_references(const struct sweep *sweep, char *const *paths, size_t count)
{
	struct trace trace = { print_batch, &trace, sweep->process_limit };

	read_references(&trace, paths, count);
	warn_of_doubts(&trace);
	trace_free(&trace);
}

static int run(int argc, char **argv)
{
	static char dash[] = "-", *const standard_input[] = { dash };
	struct request request = { .sweep.process_limit = DEFAULT_PROCESSES, .form = OPTIONS };

	for (int option; (option = next_option(&simulate_command, argc, argv)) >= 0;)
		take_option(&request, option, optarg);
	check_combination(&request);
	if (request.form == LIST) {
		catalog_print(stdout);
		return EXIT_SUCCESS;
	}
	if (optind == argc && isatty(STDIN_FILENO))
		usage_error(&simulate_command, "name a trace, or pipe one in");

	char *const *paths = optind < argc ? argv + optind : standard_input;
	size_t count = optind < argc ? (size_t)(argc - optind) : 1;
	html_check_outputs(&simulate_command, request.page, paths, count);
	if (request.form == PLAIN)
		print_references(&request.sweep, paths, count);
	else if (request.form == WEIGHTS)
		measure_weights(&request.sweep, paths, count);
	else
		compare_predictors(&request, paths, count);
	return EXIT_SUCCESS;
}

const struct command simulate_command = {
	.name = "simulate",
	.operands = "TRACE...",
	.summary = "Compare predictors on a log, strace output or a list of paths.",
	.example = "strace -f -o build.strace make && fprefetch simulate build.strace",
	.options = options,
	.run = run,
};
