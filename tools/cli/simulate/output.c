#include "tools/cli/simulate/output.h"

#include "tools/cli/common/command.h"
#include "tools/cli/common/display.h"
#include "tools/cli/common/json.h"
#include "tools/cli/simulate/metrics.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

enum { RATIO_DECIMALS = 3 }; /* as for the ratios in `metrics` */

static const char *const distance_names[MAX_DISTANCE] = {
	"ahead_1", "ahead_2", "ahead_3", "ahead_4", "ahead_5",
	"ahead_6", "ahead_7", "ahead_8", "ahead_9", "ahead_10",
};

/* Without a result, the row is about caches that do not prefetch. */
static void add_identity(struct sheet *sheet, const struct result *result)
{
	sheet_add(sheet,
	          (struct cell){ "predictor", "predictor", result ? result->contender->spec : "none" });
	sheet_add(sheet, (struct cell){ "scope", "scope",
	                                result ? scope_names[result->contender->scope->kind] : "-" });
	sheet_add(sheet,
	          (struct cell){ "alpha", "alpha", NULL, result ? result->alpha : NAN, SHORTEST_DECIMALS });
}

static void add_metrics(struct sheet *sheet, const struct result *result)
{
	for (const struct metric *metric = metrics; metric->key; metric++)
		sheet_add(sheet, (struct cell){ metric->key, metric->heading, NULL, metric->of(result),
		                                metric->decimals });
}

static void add_distances(struct sheet *sheet, const struct result *result)
{
	for (unsigned i = 0; i < result->contender->distance; i++)
		sheet_add(sheet, (struct cell){ distance_names[i], distance_names[i], NULL,
		                                success_ahead(result, i), RATIO_DECIMALS });
}

static void add_cache(struct sheet *sheet, const struct cache *cache)
{
	sheet_add(sheet, (struct cell){ "policy", "cache", policy_names[cache->policy] });
	sheet_add(sheet, (struct cell){ "size", "files", NULL, cache->size });
	sheet_add(sheet, (struct cell){ "hit_ratio", "hit ratio", NULL, hit_ratio(cache), RATIO_DECIMALS });
	sheet_add(sheet, (struct cell){ "prefetches", "prefetches", NULL, (double)cache->prefetches });
	sheet_add(sheet, (struct cell){ "prefetches_used", "share used", NULL, prefetch_use(cache),
	                                RATIO_DECIMALS });
}

static struct sheet result_sheet(const struct findings *findings, bool with_metrics, bool with_distances)
{
	const struct simulation *simulation = findings->simulation;
	struct sheet sheet = { 0 };

	for (size_t i = 0; i < simulation->result_count; i++) {
		add_identity(&sheet, &simulation->results[i]);
		if (with_metrics)
			add_metrics(&sheet, &simulation->results[i]);
		if (with_distances)
			add_distances(&sheet, &simulation->results[i]);
		sheet_end_row(&sheet);
	}
	return sheet;
}

struct sheet score_sheet(const struct findings *findings)
{
	return result_sheet(findings, true, false);
}

struct sheet distance_sheet(const struct findings *findings)
{
	return result_sheet(findings, false, true);
}

struct sheet cache_sheet(const struct findings *findings)
{
	const struct simulation *simulation = findings->simulation;
	struct sheet sheet = { 0 };

	for (size_t cache = 0; cache < simulation->cache_count; cache++)
		for (size_t i = 0; i <= simulation->result_count; i++) {
			const struct result *result = i ? &simulation->results[i - 1] : NULL;

			add_identity(&sheet, result);
			add_cache(&sheet,
			          result ? &result->contender->caches[cache] : &simulation->caches[cache]);
			sheet_end_row(&sheet);
		}
	return sheet;
}

static int compare_busiest(const void *first, const void *second, void *scores)
{
	uint32_t a = *(const uint32_t *)first, b = *(const uint32_t *)second;
	const struct score *by_program = scores;

	if (by_program[a].references != by_program[b].references)
		return by_program[a].references > by_program[b].references ? -1 : 1;
	return (a > b) - (a < b);
}

/* Returns the malloc'd list of the programs that made references, busiest first. */
static uint32_t *list_programs(const struct contender *contender, size_t *ret_count)
{
	uint32_t *programs = must(calloc(contender->program_capacity, sizeof *programs));

	*ret_count = 0;
	for (uint32_t program = 0; program < contender->program_capacity; program++)
		if (contender->by_program[program].references)
			programs[(*ret_count)++] = program;
	qsort_r(programs, *ret_count, sizeof *programs, compare_busiest, contender->by_program);
	return programs;
}

static void add_program(struct sheet *sheet, const struct trace *trace, struct result result,
                        uint32_t program)
{
	result.score = result.contender->by_program[program];
	sheet_add(sheet, (struct cell){ "program", "program", names_text(&trace->programs, program) });
	add_metrics(sheet, &result);
}

struct sheet program_sheet(const struct findings *findings, size_t results, size_t programs)
{
	const struct simulation *simulation = findings->simulation;
	struct sheet sheet = { 0 };
	size_t count;
	uint32_t *busiest = list_programs(simulation->contenders, &count);

	for (size_t i = 0; i < count && i < programs; i++)
		for (size_t result = 0; result < simulation->result_count && result < results; result++) {
			add_identity(&sheet, &simulation->results[result]);
			add_program(&sheet, findings->trace, simulation->results[result], busiest[i]);
			sheet_end_row(&sheet);
		}
	free(busiest);
	return sheet;
}

struct sheet sharing_sheet(const struct findings *findings)
{
	uint32_t total = findings->trace->files.count, so_far = 0;
	size_t length;
	uint32_t *files = scope_count_sharing(&findings->simulation->scopes[SCOPE_PROGRAM], total, &length);
	struct sheet sheet = { 0 };

	for (size_t i = 0; i < length; i++) {
		if (!files[i])
			continue;
		so_far += files[i];
		sheet_add(&sheet, (struct cell){ "programs", "programs per file", NULL, (double)i + 1 });
		sheet_add(&sheet, (struct cell){ "files", "files", NULL, files[i] });
		sheet_add(&sheet, (struct cell){ "cumulative_share", "share with at most as many", NULL,
		                                 (double)so_far / total, RATIO_DECIMALS });
		sheet_end_row(&sheet);
	}
	free(files);
	return sheet;
}

static void print_floor(const struct trace *trace, FILE *out)
{
	fprintf(out, " A file's first reference cannot be predicted, so the floor of the miss ratio is %.3f.",
	        (double)trace->files.count / (double)trace->references);
	/* Two runs of the same thing have a floor of one half or less. */
	if (2 * (uint64_t)trace->files.count > trace->references)
		fputs(" That is high: record the program twice, and name both traces.", out);
}

void print_trace_summary(const struct trace *trace, FILE *out)
{
	fprintf(out, "%" PRIu64 " reference%s to %u file%s", trace->references, plural(trace->references),
	        trace->files.count, plural(trace->files.count));
	if (trace->programs.count)
		fprintf(out, " by %u program%s", trace->programs.count, plural(trace->programs.count));
	if (trace->strace.opens || trace->strace.execs)
		fprintf(out,
		        "; strace shows %" PRIu64 " open%s, %" PRIu64 " exec%s and %" PRIu64 " failed open%s",
		        trace->strace.opens, plural(trace->strace.opens), trace->strace.execs,
		        plural(trace->strace.execs), trace->strace.failed_opens,
		        plural(trace->strace.failed_opens));
	fputc('.', out);
	print_floor(trace, out);
	fputc('\n', out);
}

static void print_text_sheet(struct sheet sheet)
{
	putchar('\n');
	sheet_print_text(&sheet, stdout);
	sheet_free(&sheet);
}

void findings_print_text(const struct findings *findings)
{
	print_trace_summary(findings->trace, stdout);
	print_text_sheet(score_sheet(findings));
	if (findings->simulation->sweep->distance)
		print_text_sheet(distance_sheet(findings));
	if (findings->simulation->cache_count)
		print_text_sheet(cache_sheet(findings));
	if (findings->by_program) {
		print_text_sheet(program_sheet(findings, SIZE_MAX, SIZE_MAX));
		print_text_sheet(sharing_sheet(findings));
	}
}

void findings_print_csv(const struct findings *findings)
{
	struct sheet sheet;

	if (findings->simulation->cache_count)
		sheet = cache_sheet(findings);
	else if (findings->by_program)
		sheet = program_sheet(findings, SIZE_MAX, SIZE_MAX);
	else
		sheet = result_sheet(findings, true, true);
	sheet_print_csv(&sheet, stdout);
	sheet_free(&sheet);
}

/* Writes cells as members of the open object. */
static void write_cells(struct json *json, const struct cell *cells, size_t count)
{
	for (const struct cell *cell = cells; cell < cells + count; cell++) {
		if (cell->text)
			json_string(json, cell->key, cell->text);
		else if (cell->decimals)
			json_number(json, cell->key, cell->number);
		else
			json_unsigned(json, cell->key, (uint64_t)cell->number);
	}
}

/* The same for all the cells of `row`, which it empties. */
static void write_members(struct json *json, struct sheet *row)
{
	write_cells(json, row->cells, row->count);
	sheet_free(row);
}

static void write_caches(struct json *json, const struct simulation *simulation, const struct result *result)
{
	struct sheet row = { 0 };

	json_begin_array(json, "caches");
	for (size_t i = 0; i < simulation->cache_count; i++) {
		json_begin_object(json, NULL);
		add_cache(&row, &result->contender->caches[i]);
		write_members(json, &row);
		json_number(json, "hit_ratio_without_prefetching", hit_ratio(&simulation->caches[i]));
		json_end_object(json);
	}
	json_end_array(json);
}

static void write_programs(struct json *json, const struct trace *trace, const struct result *result)
{
	struct sheet row = { 0 };
	size_t count;
	uint32_t *busiest = list_programs(result->contender, &count);

	json_begin_array(json, "programs");
	for (size_t i = 0; i < count; i++) {
		json_begin_object(json, NULL);
		add_program(&row, trace, *result, busiest[i]);
		write_members(json, &row);
		json_end_object(json);
	}
	json_end_array(json);
	free(busiest);
}

static void write_sharing(struct json *json, const struct findings *findings)
{
	struct sheet sheet = sharing_sheet(findings);

	json_begin_array(json, "programs_per_file");
	for (size_t i = 0; i < sheet.count; i += sheet.columns) {
		json_begin_object(json, NULL);
		write_cells(json, sheet.cells + i, sheet.columns);
		json_end_object(json);
	}
	json_end_array(json);
	sheet_free(&sheet);
}

static void write_trace(struct json *json, const struct findings *findings)
{
	const struct trace *trace = findings->trace;

	json_begin_object(json, "trace");
	json_unsigned(json, "files", trace->files.count);
	json_unsigned(json, "programs", trace->programs.count);
	json_unsigned(json, "skipped_lines", trace->skipped_lines);
	if (trace->strace.opens || trace->strace.execs) {
		json_unsigned(json, "opens", trace->strace.opens);
		json_unsigned(json, "failed_opens", trace->strace.failed_opens);
		json_unsigned(json, "unfinished_opens", trace->strace.unfinished_opens);
		json_unsigned(json, "execs", trace->strace.execs);
	}
	if (findings->by_program)
		write_sharing(json, findings);
	json_end_object(json);
}

void findings_print_json(const struct findings *findings)
{
	const struct simulation *simulation = findings->simulation;
	struct json json = { stdout };
	struct sheet row = { 0 };

	json_begin_array(&json, NULL);
	for (size_t i = 0; i < simulation->result_count; i++) {
		const struct result *result = &simulation->results[i];

		json_begin_object(&json, NULL);
		add_identity(&row, result);
		add_metrics(&row, result);
		add_distances(&row, result);
		write_members(&json, &row);
		if (simulation->cache_count)
			write_caches(&json, simulation, result);
		if (findings->by_program)
			write_programs(&json, findings->trace, result);
		write_trace(&json, findings);
		json_end_object(&json);
	}
	json_end_array(&json);
}
