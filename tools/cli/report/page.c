#include "tools/cli/report/page.h"

#include "tools/cli/common/command.h"
#include "tools/cli/common/display.h"
#include "tools/cli/common/html.h"
#include "tools/cli/common/json.h"
#include "tools/cli/report/verdict.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* A line of the log that the timeline shows. Its texts are indices into the timeline's strings. */
struct mark {
	int64_t time, fetch_start, fetch_end;
	uint64_t bytes;
	uint32_t pid, kind, program, op, heuristic, path, fetch;
};

static const char script[] =
#include "tools/cli/report/timeline.js.inc"
        ;

static const char style[] =
        "#controls, #legend { display: flex; flex-wrap: wrap; gap: .3rem 1rem; margin: .5rem 0 }\n"
        "#verdict { white-space: pre-line }\n"
        "#controls > * { font: inherit; max-width: 100% }\n"
        "#legend span::before { content: ''; display: inline-block; width: .75em; height: .75em;\n"
        "  margin-right: .35em; background: var(--mark) }\n"
        "#timeline { width: 100%; height: 27rem; display: block; cursor: crosshair }\n"
        "#detail { min-height: 4.5em; margin: 0; padding: .4rem .7rem; background: var(--panel) }\n"
        "td small { color: var(--faint); display: block }\n";

static const char timeline_markup[] =
        "<h2>Timeline</h2>\n"
        "<p class=\"note\">One row for each file, in the order wanted. A fetch to the left of its access was "
        "in "
        "time. Drag to zoom, and point at a row for its details.</p>\n"
        "<noscript><p>The timeline needs JavaScript. The tables below do not.</p></noscript>\n"
        "<div id=\"controls\"><select id=\"launch\" aria-label=\"Launch\"></select>\n"
        "<input id=\"filter\" type=\"search\" placeholder=\"Only paths containing\" aria-label=\"Path "
        "filter\">\n"
        "<button id=\"reset\">Zoom out</button></div>\n"
        "<div id=\"legend\"></div>\n"
        "<canvas id=\"timeline\" role=\"img\" aria-label=\"Accesses and fetches over time\"></canvas>\n"
        "<p id=\"detail\" class=\"path\"></p>\n";

/* The key of KINDS in timeline.js, or NULL for a line that is not drawn. */
static const char *mark_kind(const struct log_row *row)
{
	switch (row->event) {
	case LOG_START:
		return "start";
	case LOG_ACCESS:
		return row->outcome == LOG_PREDICTED || row->outcome == LOG_MISSED
		               ? log_outcome_name(row->outcome)
		               : NULL;
	case LOG_PREDICT:
		return row->outcome == LOG_USED || row->outcome == LOG_LATE || row->outcome == LOG_WASTED
		               ? log_outcome_name(row->outcome)
		               : NULL;
	case LOG_AHEAD:
		return "ahead";
	default:
		return NULL;
	}
}

static uint32_t intern(struct timeline *timeline, const char *text)
{
	return (uint32_t)groups_get(&timeline->strings, text)->index;
}

void timeline_add(struct timeline *timeline, const struct log_row *row)
{
	const char *kind = mark_kind(row);

	if (!kind)
		return;
	RESERVE(timeline->marks, timeline->capacity, timeline->count + 1);
	timeline->marks[timeline->count++] = (struct mark){
		.time = row->time,
		.fetch_start = row->fetch_start,
		.fetch_end = row->fetch_end,
		.bytes = row->bytes,
		.pid = row->pid,
		.kind = intern(timeline, kind),
		.program = intern(timeline, row->program),
		.op = intern(timeline, log_op_name(row->op)),
		.heuristic = intern(timeline, row->heuristic),
		.path = intern(timeline, row->path),
		.fetch = intern(timeline, log_fetch_name(row->fetch)),
	};
}

void timeline_free(struct timeline *timeline)
{
	groups_free(&timeline->strings);
	free(timeline->marks);
}

static void write_time(struct json *json, int64_t time, int64_t origin)
{
	if (time == LOG_NO_TIME)
		json_null(json, NULL);
	else
		json_integer(json, NULL, time - origin);
}

static void write_marks(FILE *out, const struct timeline *timeline)
{
	struct json json = { out, .compact = true };
	int64_t origin = timeline->count ? timeline->marks[0].time : 0;

	fputs("<script id=\"marks\" type=\"application/json\">", out);
	json_begin_object(&json, NULL);
	json_integer(&json, "origin", origin);
	json_begin_array(&json, "strings");
	for (size_t i = 0; i < timeline->strings.count; i++)
		json_string(&json, NULL, timeline->strings.items[i]->name);
	json_end_array(&json);
	json_begin_array(&json, "marks");
	for (size_t i = 0; i < timeline->count; i++) {
		const struct mark *mark = &timeline->marks[i];
		uint64_t fields[] = { mark->bytes, mark->pid,       mark->kind, mark->program,
			              mark->op,    mark->heuristic, mark->path, mark->fetch };

		json_begin_array(&json, NULL);
		write_time(&json, mark->time, origin);
		write_time(&json, mark->fetch_start, origin);
		write_time(&json, mark->fetch_end, origin);
		for (size_t field = 0; field < ARRAY_LENGTH(fields); field++)
			json_unsigned(&json, NULL, fields[field]);
		json_end_array(&json);
	}
	json_end_array(&json);
	json_end_object(&json);
	fputs("</script>\n", out);
}

static void write_amounts(FILE *out, enum breakdown by, const struct amount *amounts)
{
	for (enum measure measure = 0; measure < MEASURE_COUNT; measure++)
		if (breakdown_has(by, measure))
			fprintf(out, "<td>%" PRIu64 "<small>%s</small></td>", amounts[measure].files,
			        format_bytes(amounts[measure].bytes).text);
}

static void write_headings(FILE *out, enum breakdown by)
{
	for (enum measure measure = 0; measure < MEASURE_COUNT; measure++)
		if (breakdown_has(by, measure))
			fprintf(out, "<th title=\"%s\">%s</th>", measure_meanings[measure],
			        measure_names[measure]);
}

static void end_row(FILE *out, const char *name)
{
	fputs("<td class=\"path\">", out);
	html_text(out, name);
	fputs("</td></tr>\n", out);
}

static void write_breakdown(FILE *out, const struct summary *summary, enum breakdown by)
{
	const struct groups *groups = &summary->breakdowns[by];

	if (!groups->count)
		return;
	fprintf(out, "<h2>By %s</h2>\n<table>\n<tr>", breakdown_names[by]);
	write_headings(out, by);
	fprintf(out, "<th class=\"text\">%s</th></tr>\n", breakdown_names[by]);
	for (size_t i = 0; i < groups->count; i++) {
		fputs("<tr>", out);
		write_amounts(out, by, groups->items[i]->amounts);
		end_row(out, groups->items[i]->name);
	}
	fputs("</table>\n", out);
	for (size_t i = 0; i < groups->count; i++) {
		const char *name = groups->items[i]->name, *meaning = group_meaning(by, name);

		if (meaning)
			fprintf(out, "<p class=\"note\">%s: %s</p>\n", name, meaning);
	}
}

static void write_readiness(FILE *out, const struct effect *effect)
{
	if (!effect_knows_readiness(effect))
		return;
	fputs("<h2>What each access found</h2>\n<table id=\"readiness\">\n"
	      "<tr><th></th><th>reads</th><th>lookups</th><th></th></tr>\n",
	      out);
	for (size_t i = 0; i < READINESS_COUNT; i++)
		fprintf(out,
		        "<tr><th class=\"text\">%s</th><td>%" PRIu64 "</td><td>%" PRIu64 "</td>"
		        "<td class=\"text note\">%s</td></tr>\n",
		        readiness_table[i].label, effect->reads[i], effect->lookups[i],
		        readiness_table[i].meaning);
	fputs("</table>\n", out);
}

static void write_costliest(FILE *out, struct summary *summary, enum measure measure)
{
	const struct group *paths[COSTLIEST_COUNT];
	size_t count = summary_costliest(summary, measure, paths);

	if (!count)
		return;
	fprintf(out,
	        "<h2>Most %s</h2>\n<table>\n<tr><th>bytes</th><th>times</th><th "
	        "class=\"text\">path</th></tr>\n",
	        measure_names[measure]);
	for (size_t i = 0; i < count; i++) {
		fprintf(out, "<tr><td>%s</td><td>%" PRIu64 "</td>",
		        format_bytes(paths[i]->amounts[measure].bytes).text,
		        paths[i]->amounts[measure].files);
		end_row(out, paths[i]->name);
	}
	fputs("</table>\n", out);
}

/* Names the page after the program that started first. */
static char *make_title(const struct timeline *timeline)
{
	const struct mark *first = timeline->marks;

	if (!timeline->count)
		return format_string("Prefetching");
	for (size_t i = 1; i < timeline->count; i++)
		if (timeline->marks[i].time < first->time)
			first = &timeline->marks[i];
	return format_string("Prefetching for %s", basename(timeline->strings.items[first->program]->name));
}

void write_report_page(const char *path, struct summary *summary, const struct effect *effect,
                       const struct timeline *timeline)
{
	char *title = make_title(timeline);
	struct html_page page = html_begin(path, title, style);

	fputs("<p id=\"verdict\">", page.out);
	print_verdict(page.out, summary, effect, html_text);
	fputs("</p>\n<table id=\"totals\">\n<tr>", page.out);
	write_headings(page.out, BY_PROGRAM);
	fputs("</tr>\n<tr>", page.out);
	write_amounts(page.out, BY_PROGRAM, summary->totals);
	fputs("</tr>\n</table>\n", page.out);
	write_readiness(page.out, effect);
	fputs(timeline_markup, page.out);
	write_costliest(page.out, summary, MEASURE_MISSED);
	write_costliest(page.out, summary, MEASURE_WASTED);
	for (enum breakdown by = 0; by < BREAKDOWN_COUNT; by++)
		write_breakdown(page.out, summary, by);
	write_marks(page.out, timeline);
	fprintf(page.out, "<script>\n%s</script>\n", script);
	html_end(&page);
	free(title);
}
