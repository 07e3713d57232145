#include "tools/cli/common/html.h"

#include "prefetch/base/text.h"
#include "tools/cli/common/display.h"
#include "tools/cli/common/output.h"

#include <string.h>

/* An earlier page is known by this, so a change must go on accepting it. */
static const char head[] =
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
        "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
        "<meta http-equiv=\"Content-Security-Policy\" "
        "content=\"default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'\">\n";

static const char frame_style[] =
        ":root { color-scheme: light dark; --page: #fff; --ink: #1c2128; --faint: #59636e; --rule: #d5dae0;\n"
        "  --panel: #f5f7f9; --blue: #1f6fc5; --orange: #d98200; --green: #12866a; --red: #c9303c;\n"
        "  --purple: #8a56c9; --grey: #8b949e }\n"
        "@media (prefers-color-scheme: dark) {\n"
        "  :root { --page: #12161c; --ink: #e3e8ee; --faint: #9aa5b1; --rule: #333b45; --panel: #1b212a;\n"
        "    --blue: #5aa7f5; --orange: #f2b040; --green: #3cc3a0; --red: #f76a72; --purple: #b792f0;\n"
        "    --grey: #737d89 } }\n"
        "body { background: var(--page); color: var(--ink); font: 15px/1.45 system-ui, sans-serif;\n"
        "  max-width: 72rem; margin: 1.5rem auto; padding: 0 1rem }\n"
        "h1 { font-size: 1.4rem; overflow-wrap: anywhere }\n"
        "h2 { font-size: 1.1rem; margin: 1.8rem 0 .5rem }\n"
        "table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block;\n"
        "  overflow-x: auto }\n"
        "th, td { padding: .2rem .7rem; border-bottom: 1px solid var(--rule); text-align: right;\n"
        "  white-space: nowrap }\n"
        ".text, .path { text-align: left }\n"
        ".path { font: 13px ui-monospace, monospace; white-space: pre-wrap; overflow-wrap: anywhere;\n"
        "  min-width: 12rem }\n"
        ".note { color: var(--faint) }\n";

void html_text(FILE *out, const char *text)
{
	while (*text) {
		struct escaped shown = text_escape(&text, is_printable);

		if (strchr("<>&\"'", *shown.text))
			fprintf(out, "&#%d;", *shown.text);
		else
			fputs(shown.text, out);
	}
}

static bool is_our_page(const char *start)
{
	const char *rest = text_after(start, head);

	return rest && strstr(rest, "</title>\n<style>\n:root { color-scheme: light dark; --page:");
}

static void check_replaceable(const struct command *command, const char *path)
{
	const char *problem =
	        strcmp(path, "-") ? output_problem(path, is_our_page, "it is not a page that fprefetch wrote")
	                          : NULL;

	if (problem)
		usage_error(command, "--html will not overwrite %s: %s", path, problem);
}

void html_check_outputs(const struct command *command, const char *path, char *const *inputs, size_t count)
{
	output_check_distinct(command, "-", inputs, count);
	if (!path)
		return;
	check_replaceable(command, path);
	output_check_distinct(command, path, inputs, count);
}

struct html_page html_begin(const char *path, const char *title, const char *style)
{
	check_replaceable(NULL, path);

	FILE *out = strcmp(path, "-") == 0 ? stdout : fopen(path, "we");

	if (!out)
		die("cannot write %s: %m", path);
	fprintf(out, "%s<title>", head);
	html_text(out, title);
	fprintf(out, "</title>\n<style>\n%s%s</style>\n</head>\n<body>\n<h1>", frame_style,
	        style ? style : "");
	html_text(out, title);
	fputs("</h1>\n", out);
	return (struct html_page){ out, path };
}

void html_end(struct html_page *page)
{
	fputs("</body>\n</html>\n", page->out);
	if (fflush(page->out) || ferror(page->out) || (page->out != stdout && fclose(page->out)))
		die("cannot write %s: %m", page->path);
	page->out = NULL;
}

void html_announce(const char *path)
{
	fputs("Wrote the page to ", stdout);
	print_text(stdout, path);
	putchar('\n');
}
