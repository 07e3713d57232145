#include "tools/cli/common/output.h"

#include "prefetch/base/sys.h"

#include <string.h>
#include <unistd.h>

enum { START_SIZE = 4096 }; /* bytes: a log's header row, or a page up to its style, fits well within */

const char *output_problem(const char *path, bool (*is_ours)(const char *start), const char *otherwise)
{
	char start[START_SIZE + 1] = "";
	struct stat status;

	if (stat(path, &status))
		return NULL;
	if (S_ISBLK(status.st_mode))
		return "it is a block device";
	if (!S_ISREG(status.st_mode) || !status.st_size)
		return NULL;

	AUTO_CLOSE int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	if (fd < 0 || read(fd, start, START_SIZE) < 0)
		return "it cannot be read, to see what it holds";
	return is_ours(start) ? NULL : otherwise;
}

static bool find_regular(const char *path, int standard, struct stat *ret)
{
	return !(strcmp(path, "-") ? stat(path, ret) : fstat(standard, ret)) && S_ISREG(ret->st_mode);
}

void output_check_distinct(const struct command *command, const char *output, char *const *inputs,
                           size_t count)
{
	struct stat written, input;

	if (!find_regular(output, STDOUT_FILENO, &written))
		return;
	for (size_t i = 0; i < count; i++)
		if (find_regular(inputs[i], STDIN_FILENO, &input) && input.st_dev == written.st_dev &&
		    input.st_ino == written.st_ino)
			usage_error(command, "will not write to %s: it is also an input",
			            strcmp(output, "-") ? output : "standard output");
}
