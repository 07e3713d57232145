/* The HTML page. Its plots are inline SVG, and it has no script. */
#include "tools/cli/common/html.h"
#include "tools/cli/simulate/metrics.h"
#include "tools/cli/simulate/output.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

/* A plot and its margins, in SVG units. */
enum { WIDTH = 340, HEIGHT = 250, LEFT = 36, RIGHT = 18, TOP = 24, BOTTOM = 40, GRID_LINES = 4 };
/* As many as can be told apart, or read at a glance. */
enum { COLOURS = 5, MAX_LINES = 3 * COLOURS, MAX_X_LABELS = 8, MAX_PROGRAMS = 20, MAX_PATHS = 5 };

static const char style[] =
        "h3{font-size:1rem;margin:.9rem 0 .3rem}"
        ".groups{display:grid;grid-template-columns:repeat(auto-fit,minmax(20rem,1fr));gap:0 24px}"
        ".bars{display:grid;grid-template-columns:max-content 1fr;gap:4px 12px;align-items:center}"
        ".bars div{white-space:nowrap}"
        ".bars span{display:inline-block;height:14px;margin-right:6px;vertical-align:-2px;"
        "background:currentColor}"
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

/* Results are shown in groups that have one alpha and one scope, and so differ only in the predictor. */
struct group {
	double alpha;
	enum scope_kind scope;
};

struct view {
	FILE *out;
	const struct simulation *simulation;
	struct group groups[MAX_CHOICES * SCOPE_KINDS];
	/* The predictors that get a line, best first. Each has the same colour and dashes everywhere. */
	const char *lines[MAX_LINES];
	size_t group_count, line_count;
	bool has_more_predictors;
};

static bool is_in_group(const struct result *result, const struct group *group)
{
	return result->alpha == group->alpha && result->contender->scope->kind == group->scope;
}

/* Returns `view->line_count` for a predictor without a line. */
static size_t line_of(const struct view *view, const struct result *result)
{
	size_t line = 0;

	while (line < view->line_count && strcmp(view->lines[line], result->contender->spec) != 0)
		line++;
	return line;
}

static void arrange(struct view *view)
{
	const struct simulation *simulation = view->simulation;
	bool has_scope[SCOPE_KINDS] = { false };

	for (size_t i = 0; i < simulation->sweep->scope_count; i++)
		has_scope[simulation->sweep->scopes[i]] = true;
	for (size_t i = 0; i < simulation->result_count; i++) {
		const struct result *result = &simulation->results[i];

		for (enum scope_kind scope = 0; scope < SCOPE_KINDS; scope++)
			if (has_scope[scope] && (!i || result->alpha != result[-1].alpha))
				view->groups[view->group_count++] = (struct group){ result->alpha, scope };
		if (line_of(view, result) < view->line_count)
			continue;
		if (view->line_count < MAX_LINES)
			view->lines[view->line_count++] = result->contender->spec;
		else
			view->has_more_predictors = true;
	}
}

static void print_group_heading(const struct view *view, const struct group *group)
{
	if (view->group_count > 1)
		fprintf(view->out, "<h3>&alpha; = %g, %s scope</h3>\n", group->alpha,
		        scope_names[group->scope]);
}

static const char *colour_of(const struct view *view, size_t line)
{
	static const char *const colours[COLOURS] = { "blue", "orange", "green", "red", "purple" };

	return line < view->line_count ? colours[line % COLOURS] : "grey";
}

/* All groups have one scale. */
static void print_bars(const struct view *view, const struct group *group)
{
	const double full_percent = 75; /* leaves room for the number */
	const struct result *results = view->simulation->results,
	                    *end = results + view->simulation->result_count;
	FILE *out = view->out;
	double longest = 1;

	for (const struct result *result = results; result < end; result++)
		if (effective_miss_ratio(result) > longest)
			longest = effective_miss_ratio(result);
	fputs("<div class=\"bars\">\n", out);
	for (const struct result *result = results; result < end; result++) {
		if (!is_in_group(result, group))
			continue;
		fputs("<div>", out);
		html_text(out, result->contender->spec);
		fprintf(out, "</div><div><span style=\"color:var(--%s);width:%.1f%%\"></span>%.3f</div>\n",
		        colour_of(view, line_of(view, result)),
		        effective_miss_ratio(result) / longest * full_percent, effective_miss_ratio(result));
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
	for (size_t i = 0; i < plot->points; i += (plot->points - 1) / MAX_X_LABELS + 1)
		fprintf(out, "<text x=\"%.1f\" y=\"%d\">%u</text>\n", x_of(plot, i), HEIGHT - BOTTOM + 16,
		        plot->labels[i]);
}

/* The line past the predictors' is that of a cache without prefetching. */
static const char *label_of(const struct view *view, size_t line)
{
	return line < view->line_count ? view->lines[line] : "no prefetching";
}

static void begin_series(const struct view *view, size_t line)
{
	static const char *const dashes[MAX_LINES / COLOURS] = { "none", "6 3", "2 2" };
	bool is_baseline = line == view->line_count;

	fprintf(view->out, "<g class=\"series\" style=\"color:var(--%s)\" stroke-dasharray=\"%s\"><title>",
	        is_baseline ? "ink" : colour_of(view, line), dashes[is_baseline ? 0 : line / COLOURS]);
	html_text(view->out, label_of(view, line));
	fputs("</title>", view->out);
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

static void print_legend(const struct view *view, bool with_baseline)
{
	FILE *out = view->out;

	fputs("<div class=\"legend\">\n", out);
	for (size_t line = 0; line < view->line_count + with_baseline; line++) {
		fputs("<div><svg width=\"30\" height=\"10\">", out);
		begin_series(view, line);
		fputs("<path d=\"M0 5H26\"/></g></svg>", out);
		html_text(out, label_of(view, line));
		fputs("</div>\n", out);
	}
	if (view->has_more_predictors)
		fputs("<div class=\"note\">The table has the rest.</div>\n", out);
	fputs("</div>\n", out);
}

/* Every predictor has a result in every group. */
static const struct result *find_result(const struct view *view, const struct group *group, size_t line)
{
	const struct result *result = view->simulation->results;

	while (!is_in_group(result, group) || line_of(view, result) != line)
		result++;
	return result;
}

static void print_cache_plots(const struct view *view, const struct group *group,
                              double (*measure)(const struct cache *cache), bool with_baseline)
{
	const struct sweep *sweep = view->simulation->sweep;
	struct plot plot = { NULL, "cache size in files", sweep->size_count };
	double values[MAX_CHOICES] = { 0 };

	memcpy(plot.labels, sweep->sizes, sizeof plot.labels);
	fputs("<div class=\"plots\">\n", view->out);
	for (size_t policy = 0; policy < sweep->policy_count; policy++) {
		plot.title = policy_names[sweep->policies[policy]];
		begin_plot(view->out, &plot);
		/* The best is drawn last, on top. */
		for (size_t line = view->line_count + with_baseline; line--;) {
			const struct cache *caches =
			        line < view->line_count ? find_result(view, group, line)->contender->caches
			                                : view->simulation->caches;

			for (size_t size = 0; size < plot.points; size++)
				values[size] = measure(&caches[policy * plot.points + size]);
			begin_series(view, line);
			print_points(view->out, &plot, values);
		}
		fputs("</svg>\n", view->out);
	}
	fputs("</div>\n", view->out);
}

static void print_hit_ratio_plots(const struct view *view, const struct group *group)
{
	print_cache_plots(view, group, hit_ratio, true);
}

static void print_prefetch_use_plots(const struct view *view, const struct group *group)
{
	print_cache_plots(view, group, prefetch_use, false);
}

static void print_distance_plot(const struct view *view, const struct group *group)
{
	struct plot plot = { "success", "references ahead", view->simulation->sweep->distance };
	double values[MAX_DISTANCE] = { 0 };

	for (unsigned i = 0; i < plot.points; i++)
		plot.labels[i] = i + 1;
	begin_plot(view->out, &plot);
	for (size_t line = view->line_count; line--;) {
		for (unsigned i = 0; i < plot.points; i++)
			values[i] = success_ahead(find_result(view, group, line), i);
		begin_series(view, line);
		print_points(view->out, &plot, values);
	}
	fputs("</svg>\n", view->out);
}

enum layout { STACKED, SIDE_BY_SIDE };

static void print_groups(const struct view *view, const char *id, enum layout layout,
                         void (*print)(const struct view *view, const struct group *group))
{
	fprintf(view->out, "<div id=\"%s\"%s>\n", id, layout == SIDE_BY_SIDE ? " class=\"groups\"" : "");
	for (const struct group *group = view->groups; group < view->groups + view->group_count; group++) {
		fputs("<section>\n", view->out);
		print_group_heading(view, group);
		print(view, group);
		fputs("</section>\n", view->out);
	}
	fputs("</div>\n", view->out);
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
	for (size_t i = 0; i < findings->path_count && i < MAX_PATHS; i++) {
		fputs(i ? ", " : "", out);
		html_text(out, findings->paths[i]);
	}
	if (findings->path_count > MAX_PATHS)
		fprintf(out, " and %zu more", findings->path_count - MAX_PATHS);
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
	struct html_page page = html_begin(path, "Predictors compared", style);
	FILE *out = page.out;
	struct view view = { out, findings->simulation };

	arrange(&view);
	print_source(out, findings);
	print_heading(out, "Miss ratio by predictor",
	              "References that were not predicted, plus &alpha; for each wrong prediction, as a "
	              "share of all references. Lower is better, and predicting nothing scores 1.");
	print_groups(&view, "miss-ratio", SIDE_BY_SIDE, print_bars);
	print_sheet(out, "Every metric", score_sheet(findings));

	print_heading(out, "Hit ratio by cache size",
	              "Whole files of equal size, with prefetches that arrive at once. Higher is better.");
	print_legend(&view, true);
	print_groups(&view, "hit-ratio", STACKED, print_hit_ratio_plots);

	print_heading(
	        out, "Prefetches used, by cache size",
	        "The share of prefetched files that were used before they were evicted. Higher is better.");
	print_legend(&view, false);
	print_groups(&view, "prefetches-used", STACKED, print_prefetch_use_plots);
	print_sheet(out, "Both as a table", cache_sheet(findings));

	print_heading(out, "Success by distance ahead",
	              "The share of references that were named so many references early, by following each "
	              "prediction with the next.");
	print_legend(&view, false);
	print_groups(&view, "distance", SIDE_BY_SIDE, print_distance_plot);
	print_sheet(out, "As a table", distance_sheet(findings));

	print_heading(out, "The busiest programs", "Where the best predictor wins and loses.");
	print_sheet(out, NULL,
	            findings->by_program ? program_sheet(findings, SIZE_MAX, SIZE_MAX)
	                                 : program_sheet(findings, 1, MAX_PROGRAMS));
	print_sheet(out, "Programs per file", sharing_sheet(findings));
	html_end(&page);
}
