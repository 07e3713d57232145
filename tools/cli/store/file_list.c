#include "tools/cli/store/file_list.h"

#include "prefetch/base/path.h"
#include "prefetch/base/sys.h"
#include "tools/cli/common/command.h"
#include "tools/cli/common/display.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MAX_LINKS = 40 }; /* as in the kernel */

static void print_once(struct file_list *list, const char *path)
{
	size_t known = list->printed.count;

	if (groups_get(&list->printed, path)->index < known)
		return;
	if (list->terminator && isatty(STDOUT_FILENO)) {
		print_text(stdout, path);
	} else if (list->terminator && strpbrk(path, "\r\n")) {
		warning("left out %s, whose name holds a line break; --null can list it", path);
		list->incomplete = true;
		return;
	} else {
		fputs(path, stdout);
	}
	putchar(list->terminator);
}

/* Takes one step from the real folder `reached`. Returns the target if that finds a link, else NULL. */
static char *enter(struct file_list *list, struct text *reached, const char *name, bool *ret_ended)
{
	size_t folder_length = reached->length;
	char target[PATH_MAX];
	struct stat status;

	if (!strcmp(name, "..")) {
		char *slash = strrchr(reached->start, '/');

		reached->length = slash ? (size_t)(slash - reached->start) : 0;
		reached->start[reached->length] = '\0';
		return NULL;
	}
	text_add(reached, "/");
	text_add(reached, name);
	*ret_ended = reached->overflowed || path_is_pseudo(reached->start) || lstat(reached->start, &status);
	if (*ret_ended || S_ISDIR(status.st_mode))
		return NULL;

	/* tar fails on a file that it cannot read, and the program cannot have read it either. */
	if (S_ISLNK(status.st_mode) || (S_ISREG(status.st_mode) && access(reached->start, R_OK) == 0))
		print_once(list, reached->start);
	*ret_ended = !S_ISLNK(status.st_mode) || sys_read_link(reached->start, target, sizeof target) < 0;
	if (*ret_ended)
		return NULL;
	reached->length = *target == '/' ? 0 : folder_length;
	reached->start[reached->length] = '\0';
	return must(strdup(target));
}

void file_list_add(struct file_list *list, const char *path)
{
	char buffer[PATH_MAX], *names = must(strdup(path)), *rest = names;
	struct text reached = text_on(buffer, sizeof buffer);
	bool ended = false;

	for (int links = 0; rest && !ended && links < MAX_LINKS;) {
		const char *name = strsep(&rest, "/");
		char *target = *name && strcmp(name, ".") != 0 ? enter(list, &reached, name, &ended) : NULL;

		if (target) {
			rest = format_string("%s/%s", target, rest ? rest : "");
			free(target);
			free(names);
			names = rest;
			links++;
		}
	}
	free(names);
}

bool file_list_finish(struct file_list *list)
{
	groups_free(&list->printed);
	return !list->incomplete;
}
