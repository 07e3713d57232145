#include "tools/cli/doctor/findings.h"

#include "tools/cli/common/display.h"

#include <limits.h>
#include <stdarg.h>
#include <stdlib.h>

static unsigned problems, setbacks;

void diagnose(enum finding finding, const char *format, ...)
{
	static const struct {
		const char *word;
		enum style style;
	} labels[] = {
		[FINE] = { "ok", STYLE_GREEN },
		[NOTE] = { "note", STYLE_YELLOW },
		[SETBACK] = { "note", STYLE_YELLOW },
		[PROBLEM] = { "problem", STYLE_RED },
	};
	char message[3 * PATH_MAX];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(message, sizeof message, format, arguments);
	va_end(arguments);
	print_styled(labels[finding].style, "  %-9s", labels[finding].word);
	print_text(stdout, message);
	putchar('\n');
	problems += finding == PROBLEM;
	setbacks += finding == SETBACK;
}

int conclude(void)
{
	if (problems)
		printf("\nFound %u problem%s.\n", problems, plural(problems));
	else if (setbacks)
		puts("\nPrefetching works, but the notes say why it gains less than it might.");
	else
		puts("\nNothing is wrong.");
	return problems ? EXIT_FAILURE : EXIT_SUCCESS;
}
