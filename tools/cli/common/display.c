#include "tools/cli/common/display.h"

#include "predictor/allocator.h"
#include "prefetch/base/text.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

bool is_printable(uint32_t code)
{
	bool control = code < 0x20 || (code >= 0x7f && code < 0xa0);
	bool reorders = (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);

	return !control && !reorders;
}

int print_text(FILE *out, const char *text)
{
	int width = 0;

	while (*text) {
		struct escaped shown = text_escape(&text, is_printable);

		fputs(shown.text, out);
		width += *shown.text == '\\' ? (int)strlen(shown.text) : 1;
	}
	return width;
}

struct short_text format_bytes(uint64_t bytes)
{
	static const char *const units[] = { "KiB", "MiB", "GiB", "TiB", "PiB", "EiB" };
	struct short_text result;
	double amount = (double)bytes / 1024;
	size_t unit = 0;

	for (; amount >= 1023.95 && unit + 1 < ARRAY_LENGTH(units); unit++)
		amount /= 1024;
	if (bytes < 1024)
		snprintf(result.text, sizeof result.text, "%" PRIu64 " B", bytes);
	else
		snprintf(result.text, sizeof result.text, "%.1f %s", amount, units[unit]);
	return result;
}

struct short_text format_seconds(double seconds)
{
	struct short_text result;

	if (seconds < 0.99995)
		snprintf(result.text, sizeof result.text, "%.1f ms", seconds * 1000);
	else
		snprintf(result.text, sizeof result.text, "%.2f s", seconds);
	return result;
}

struct short_text format_date(int64_t seconds)
{
	struct short_text result;
	time_t time = (time_t)seconds;
	struct tm parts;

	if (!localtime_r(&time, &parts) ||
	    !strftime(result.text, sizeof result.text, "%Y-%m-%d %H:%M", &parts))
		return (struct short_text){ "-" };
	return result;
}

const char *plural(uint64_t count)
{
	return count == 1 ? "" : "s";
}

static bool styles_wanted(void)
{
	const char *no_color = getenv("NO_COLOR"), *terminal = getenv("TERM");

	return !(no_color && *no_color) && terminal && strcmp(terminal, "dumb") != 0 && isatty(STDOUT_FILENO);
}

void print_styled(enum style style, const char *format, ...)
{
	bool styled = style != STYLE_PLAIN && styles_wanted();
	va_list arguments;

	if (styled)
		printf("\033[%dm", style);
	va_start(arguments, format);
	vprintf(format, arguments);
	va_end(arguments);
	if (styled)
		fputs("\033[0m", stdout);
}
