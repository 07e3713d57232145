#include "tools/cli/simulate/sheet.h"

#include "tools/cli/common/command.h"
#include "tools/cli/common/display.h"
#include "tools/cli/common/html.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
	/* Spaces: more than there are inside a heading. */
	COLUMN_GAP = 2,
	/* Enough to show one reference in a million. */
	CSV_DECIMALS = 6,
};

void sheet_add(struct sheet *sheet, struct cell cell)
{
	RESERVE(sheet->cells, sheet->capacity, sheet->count + 1);
	sheet->cells[sheet->count++] = cell;
}

void sheet_end_row(struct sheet *sheet)
{
	if (!sheet->columns)
		sheet->columns = sheet->count;
}

void sheet_free(struct sheet *sheet)
{
	free(sheet->cells);
	*sheet = (struct sheet){ 0 };
}

static struct short_text format_number(double number, int decimals)
{
	struct short_text result = { "-" };

	if (decimals == SHORTEST_DECIMALS && !isnan(number))
		snprintf(result.text, sizeof result.text, "%g", number);
	else if (!isnan(number))
		snprintf(result.text, sizeof result.text, "%.*f", decimals, number);
	return result;
}

/* Returns the malloc'd text as a terminal may be shown it, and its width in characters. */
static char *printable(const struct cell *cell, int *ret_width)
{
	char *text;
	size_t size;
	FILE *out = must(open_memstream(&text, &size));

	*ret_width =
	        print_text(out, cell->text ? cell->text : format_number(cell->number, cell->decimals).text);
	fclose(out);
	return must(text);
}

/* The cell at `index` when the headings count as the first row. */
static struct cell cell_or_heading(const struct sheet *sheet, size_t index)
{
	return index < sheet->columns ? (struct cell){ .text = sheet->cells[index].heading }
	                              : sheet->cells[index - sheet->columns];
}

void sheet_print_text(const struct sheet *sheet, FILE *out)
{
	int *widths = must(calloc(sheet->columns, sizeof *widths)), width;

	for (size_t i = 0; i < sheet->columns + sheet->count; i++) {
		struct cell cell = cell_or_heading(sheet, i);

		free(printable(&cell, &width));
		if (width > widths[i % sheet->columns])
			widths[i % sheet->columns] = width;
	}
	for (size_t i = 0; i < sheet->columns + sheet->count; i++) {
		struct cell cell = cell_or_heading(sheet, i);
		size_t column = i % sheet->columns;
		char *text = printable(&cell, &width);
		bool last = column + 1 == sheet->columns;
		int padding = widths[column] - width, before = sheet->cells[column].text ? 0 : padding;

		fprintf(out, "%*s%s%*s", before, "", text, last ? 0 : padding - before + COLUMN_GAP,
		        last ? "\n" : "");
		free(text);
	}
	free(widths);
}

static void print_csv_text(const struct cell *cell, FILE *out)
{
	int width;
	char *text = printable(cell, &width);
	bool quoted = strpbrk(text, ",;\"");

	if (quoted)
		fputc('"', out);
	/* A spreadsheet would run a name that starts like a formula. */
	if (strspn(text + strspn(text, " "), "=+-@") && strcmp(text, "-") != 0)
		fputc('\'', out);
	for (const char *c = text; *c; c++) {
		if (*c == '"')
			fputc('"', out);
		fputc(*c, out);
	}
	if (quoted)
		fputc('"', out);
	free(text);
}

void sheet_print_csv(const struct sheet *sheet, FILE *out)
{
	for (size_t i = 0; i < sheet->columns + sheet->count; i++) {
		struct cell cell = cell_or_heading(sheet, i);

		if (i < sheet->columns)
			fputs(sheet->cells[i].key, out);
		else if (cell.text)
			print_csv_text(&cell, out);
		else if (!isnan(cell.number))
			fputs(format_number(cell.number, cell.decimals > 1 ? CSV_DECIMALS : cell.decimals)
			              .text,
			      out);
		fputc((i + 1) % sheet->columns ? ',' : '\n', out);
	}
}

void sheet_print_html(const struct sheet *sheet, FILE *out)
{
	fputs("<table>\n", out);
	for (size_t i = 0; i < sheet->columns + sheet->count; i++) {
		struct cell cell = cell_or_heading(sheet, i);
		size_t column = i % sheet->columns;
		const char *tag = i < sheet->columns ? "th" : "td";

		fprintf(out, "%s<%s%s>", column ? "" : "<tr>", tag,
		        sheet->cells[column].text ? " class=\"text\"" : "");
		html_text(out, cell.text ? cell.text : format_number(cell.number, cell.decimals).text);
		fprintf(out, "</%s>%s", tag, column + 1 == sheet->columns ? "</tr>\n" : "");
	}
	fputs("</table>\n", out);
}
