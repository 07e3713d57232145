/* The HTML page. Its plots are inline SVG, and it has no script. */
#include "tools/cli/common/html.h"
#include "tools/cli/simulate/metrics.h"
#include "tools/cli/simulate/output.h"

#include <inttypes.h>
#include <math.h>

enum { WIDTH = 340, HEIGHT = 250, LEFT = 36, RIGHT = 18, TOP = 24, BOTTOM = 40, GRID_LINES = 4 };
enum { COLOURS = 5, MOST_LINES = 3 * COLOURS, MOST_X_LABELS = 8, MOST_PROGRAMS = 20, MOST_PATHS = 5 };

static const char style[] =
        ".bars{display:grid;grid-template-columns:max-content 1fr;gap:4px 12px;align-items:center}"
        ".bars span{display:inline-block;height:14px;margin-right:6px;vertical-align:-2px;"
        "background:var(--blue)}"
        ".plots{display:flex;flex-wrap:wrap;gap:8px}"
        ".plot{flex:1 1 280px;max-width:520px}"
        ".plot text{fill:var(--ink);font-size:11px;text-anchor:middle}"
        ".plot .y{text-anchor:end}"
        ".plot line{stroke:var(--rule)}"
        ".series{stroke:currentColor;fill:currentColor}"
        ".series path{fill:none;stroke-width:1.6}"
        ".series circle{stroke:none}"
        ".legend{display:flex;flex-wrap:wrap;gap:2px 18px;margin:8px 0}";

/* The points are evenly spaced, and every value is from 0 to 1. */
struct plot {
	const char *title, *x_title;
	size_t points;
	uint32_t labels[MAX_CHOICES];
};

/* Leaves out the scope and alpha where all results have the same. */
static void print_label(FILE *out, const struct plan *plan, const struct result *result)
{
	if (!result) {
		fputs("no prefetching", out);
		return;
	}
	html_text(out, result->contender->spec);
	if (plan->scope_count > 1)
		fprintf(out, ", %s", scope_names[result->contender->scope->kind]);
	if (plan->alpha_count > 1)
		fprintf(out, ", &alpha; %g", result->alpha);
}

static void print_bars(FILE *out, const struct simulation *simulation)
{
	const double full_percent = 85; /* leaves room for the number */
	double longest = 1;

	for (size_t i = 0; i < simulation->result_count; i++)
		if (effective_miss_ratio(&simulation->results[i]) > longest)
			longest = effective_miss_ratio(&simulation->results[i]);
	fputs("<div class=\"bars\" id=\"miss-ratio\">\n", out);
	for (size_t i = 0; i < simulation->result_count; i++) {
		double miss_ratio = effective_miss_ratio(&simulation->results[i]);

		fputs("<div>", out);
		print_label(out, simulation->plan, &simulation->results[i]);
		fprintf(out, "</div><div><span style=\"width:%.1f%%\"></span>%.3f</div>\n",
		        miss_ratio / longest * full_percent, miss_ratio);
	}
	fputs("</div>\n", out);
}

static double x_of(const struct plot *plot, size_t point)
{
	return LEFT +
	       (WIDTH - LEFT - RIGHT) * (plot->points > 1 ? (double)point / (double)(plot->points - 1) : 0.5);
}

static double y_of(double value)
{
	return HEIGHT - BOTTOM - value * (HEIGHT - TOP - BOTTOM);
}

static void begin_plot(FILE *out, const struct plot *plot)
{
	fprintf(out, "<svg class=\"plot\" viewBox=\"0 0 %d %d\" role=\"img\" aria-label=\"%s by %s\">\n",
	        WIDTH, HEIGHT, plot->title, plot->x_title);
	fprintf(out, "<text x=\"%d\" y=\"12\">%s</text><text x=\"%d\" y=\"%d\">%s</text>\n", WIDTH / 2,
	        plot->title, WIDTH / 2, HEIGHT - 6, plot->x_title);
	for (int i = 0; i <= GRID_LINES; i++) {
		double value = (double)i / GRID_LINES, y = y_of(value);

		fprintf(out, "<line x1=\"%d\" x2=\"%d\" y1=\"%.1f\" y2=\"%.1f\"/>", LEFT, WIDTH - RIGHT, y,
		        y);
		fprintf(out, "<text class=\"y\" x=\"%d\" y=\"%.1f\">%g</text>\n", LEFT - 6, y + 4, value);
	}
	for (size_t i = 0; i < plot->points; i += (plot->points - 1) / MOST_X_LABELS + 1)
		fprintf(out, "<text x=\"%.1f\" y=\"%d\">%u</text>\n", x_of(plot, i), HEIGHT - BOTTOM + 16,
		        plot->labels[i]);
}

/* Opens a group in the colour and dashes of a result's line; without a result, in those of the baseline. */
static void begin_series(FILE *out, const struct simulation *simulation, const struct result *result)
{
	static const char *const colours[COLOURS] = { "blue", "orange", "green", "red", "purple" };
	static const char *const dashes[MOST_LINES / COLOURS] = { "none", "6 3", "2 2" };
	size_t rank = result ? (size_t)(result - simulation->results) : 0;

	fprintf(out, "<g class=\"series\" style=\"color:var(--%s)\" stroke-dasharray=\"%s\"><title>",
	        result ? colours[rank % COLOURS] : "ink", dashes[rank / COLOURS]);
	print_label(out, simulation->plan, result);
	fputs("</title>", out);
}

/* Draws the line and closes the series. */
static void print_points(FILE *out, const struct plot *plot, const double *values)
{
	fputs("<path d=\"", out);
	for (size_t i = 0; i < plot->points; i++)
		if (!isnan(values[i]))
			fprintf(out, "%c%.1f %.1f", i && !isnan(values[i - 1]) ? 'L' : 'M', x_of(plot, i),
			        y_of(values[i]));
	fputs("\"/>", out);
	for (size_t i = 0; i < plot->points; i++)
		if (!isnan(values[i]))
			fprintf(out, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"2.2\"/>", x_of(plot, i),
			        y_of(values[i]));
	fputs("</g>\n", out);
}

static size_t line_count(const struct simulation *simulation)
{
	return simulation->result_count < MOST_LINES ? simulation->result_count : MOST_LINES;
}

static void print_legend(FILE *out, const struct simulation *simulation, bool with_baseline)
{
	fputs("<div class=\"legend\">\n", out);
	for (size_t i = !with_baseline; i <= line_count(simulation); i++) {
		const struct result *result = i ? &simulation->results[i - 1] : NULL;

		fputs("<div><svg width=\"30\" height=\"10\">", out);
		begin_series(out, simulation, result);
		fputs("<path d=\"M0 5H26\"/></g></svg>", out);
		print_label(out, simulation->plan, result);
		fputs("</div>\n", out);
	}
	if (simulation->result_count > MOST_LINES)
		fputs("<div class=\"note\">The table has the rest.</div>\n", out);
	fputs("</div>\n", out);
}

static void print_cache_plot(FILE *out, const struct simulation *simulation, size_t policy)
{
	const struct plan *plan = simulation->plan;
	struct plot plot = { policy_names[plan->policies[policy]], "cache size in files", plan->size_count };
	double values[MAX_CHOICES] = { 0 };

	for (size_t size = 0; size < plot.points; size++)
		plot.labels[size] = plan->sizes[size];
	begin_plot(out, &plot);
	/* The best is drawn last, on top. */
	for (size_t i = line_count(simulation) + 1; i--;) {
		const struct result *result = i ? &simulation->results[i - 1] : NULL;
		const struct cache *caches = result ? result->contender->caches : simulation->caches;

		for (size_t size = 0; size < plot.points; size++)
			values[size] = hit_ratio(&caches[policy * plot.points + size]);
		begin_series(out, simulation, result);
		print_points(out, &plot, values);
	}
	fputs("</svg>\n", out);
}

static void print_distance_plot(FILE *out, const struct simulation *simulation)
{
	struct plot plot = { "success", "references ahead", simulation->plan->distance };
	double values[MAX_DISTANCE] = { 0 };

	for (unsigned i = 0; i < plot.points; i++)
		plot.labels[i] = i + 1;
	begin_plot(out, &plot);
	for (size_t line = line_count(simulation); line--;) {
		for (unsigned i = 0; i < plot.points; i++)
			values[i] = success_ahead(&simulation->results[line], i);
		begin_series(out, simulation, &simulation->results[line]);
		print_points(out, &plot, values);
	}
	fputs("</svg>\n", out);
}

/* With a `summary`, the table is folded away behind it. */
static void print_sheet(FILE *out, const char *summary, struct sheet sheet)
{
	if (summary)
		fprintf(out, "<details><summary>%s</summary>\n", summary);
	sheet_print_html(&sheet, out);
	if (summary)
		fputs("</details>\n", out);
	sheet_free(&sheet);
}

static void print_source(FILE *out, const struct findings *findings)
{
	fputs("<p>", out);
	for (size_t i = 0; i < findings->path_count && i < MOST_PATHS; i++) {
		fputs(i ? ", " : "", out);
		html_text(out, findings->paths[i]);
	}
	if (findings->path_count > MOST_PATHS)
		fprintf(out, " and %zu more", findings->path_count - MOST_PATHS);
	fputs(": ", out);
	print_trace_summary(findings->trace, out);
	if (findings->trace->skipped_lines)
		fprintf(out, "Lines skipped: %" PRIu64 ".", findings->trace->skipped_lines);
	fputs("</p>\n", out);
}

static void print_heading(FILE *out, const char *heading, const char *note)
{
	fprintf(out, "<h2>%s</h2>\n<p class=\"note\">%s</p>\n", heading, note);
}

void findings_write_page(const struct findings *findings, const char *path)
{
	const struct simulation *simulation = findings->simulation;
	struct html_page page = html_begin(path, "Predictors compared", style);
	FILE *out = page.out;

	print_source(out, findings);
	print_heading(out, "Miss ratio by predictor",
	              "References that were not predicted, plus &alpha; for each wrong prediction, as a "
	              "share of all "
	              "references. Lower is better, and predicting nothing scores 1.");
	print_bars(out, simulation);
	print_sheet(out, "Every metric", score_sheet(findings));

	print_heading(out, "Hit ratio by cache size",
	              "Whole files of equal size, with prefetches that arrive at once. Higher is better.");
	print_legend(out, simulation, true);
	fputs("<div class=\"plots\" id=\"hit-ratio\">\n", out);
	for (size_t policy = 0; policy < simulation->plan->policy_count; policy++)
		print_cache_plot(out, simulation, policy);
	fputs("</div>\n", out);
	print_sheet(out, "As a table", cache_sheet(findings));

	print_heading(out, "Success by distance ahead",
	              "The share of references that were named so many references early, by following each "
	              "prediction with the next.");
	print_legend(out, simulation, false);
	fputs("<div class=\"plots\" id=\"distance\">\n", out);
	print_distance_plot(out, simulation);
	fputs("</div>\n", out);
	print_sheet(out, "As a table", distance_sheet(findings));

	print_heading(out, "The busiest programs", "Where the best predictor wins and loses.");
	print_sheet(out, NULL,
	            findings->by_program ? program_sheet(findings, SIZE_MAX, SIZE_MAX)
	                                 : program_sheet(findings, 1, MOST_PROGRAMS));
	html_end(&page);
}
