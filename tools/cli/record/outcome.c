#include "tools/cli/record/outcome.h"

#include "tools/cli/common/command.h"
#include "tools/cli/common/display.h"
#include "tools/cli/common/models.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_LISTED = 10 }; /* programs; a build script runs dozens, and would scroll its own output away */

static const char *const gap_texts[] = {
	[GAP_EXCLUDED] = "was not learned, because FPREFETCH_EXCLUDE matches it",
	[GAP_PRIVILEGED] = "ran untraced and was not learned, because tracing would take away its privileges",
	[GAP_CLOSED] =
	        "was learned only in part: a process of it changed its user, made itself non-dumpable or "
	        "ran an unreadable program. Looking into those takes CAP_SYS_PTRACE",
	[GAP_DISTRUSTED] =
	        "ran as another user or in a sandbox, so only files that everyone may read will be "
	        "fetched for it",
	[GAP_32_BIT] = "is a 32-bit program, so only its mapped files were learned",
	[GAP_USES_PTRACE] =
	        "uses ptrace itself: what it starts that way is not learned, and it cannot attach to "
	        "a process that is being recorded",
	[GAP_IO_URING] = "uses io_uring, and what it opens or reads that way is not learned",
	[GAP_SERVES_FUSE] =
	        "mounts a FUSE file system, whose server cannot be traced; the recording ended there",
	[GAP_TOO_MANY_PATHS] =
	        "touched more paths than a launch can hold, and the later ones were not learned",
};

static struct program {
	char *path;
	struct learned learned; /* by its largest launch */
	unsigned launches, gaps;
	int error;
} * programs;
static size_t program_count, program_capacity;

static struct program *find_program(const char *path)
{
	for (size_t i = program_count; i--;)
		if (!strcmp(programs[i].path, path))
			return &programs[i];
	RESERVE(programs, program_capacity, program_count + 1);
	programs[program_count].path = must(strdup(path));
	return &programs[program_count++];
}

void outcome_note_save(const char *path, struct learned learned, int error)
{
	struct program *program = find_program(path);

	if (error) {
		program->error = error;
		return;
	}
	program->launches++;
	if (learned.paths > program->learned.paths)
		program->learned = learned;
}

void outcome_note_gap(enum gap gap, const char *program)
{
	find_program(program)->gaps |= 1U << gap;
}

static int most_paths_first(const void *left, const void *right)
{
	const struct program *a = left, *b = right;

	if (a->learned.paths != b->learned.paths)
		return a->learned.paths > b->learned.paths ? -1 : 1;
	return strcmp(a->path, b->path);
}

static void report_learned(const struct program *program)
{
	char launches[64] = "";

	if (program->launches > 1)
		snprintf(launches, sizeof launches, " in the largest of %u launches", program->launches);
	warning("learned %s: %" PRIu64 " path%s and %s%s", program->path, program->learned.paths,
	        plural(program->learned.paths), format_bytes(program->learned.bytes).text, launches);
}

static void report_trouble(const struct program *program)
{
	for (size_t gap = 0; gap < ARRAY_LENGTH(gap_texts); gap++)
		if (program->gaps & 1U << gap)
			warning("%s %s", program->path, gap_texts[gap]);
	if (program->error)
		warning("cannot save the model of %s: %s", program->path,
		        program->error == -EPROTONOSUPPORT
		                ? "a newer release wrote the stored one; 'fprefetch forget' removes it"
		                : store_error_text(program->error));
}

bool outcome_report(void)
{
	size_t saved = 0;
	bool failed = false;

	if (program_count)
		qsort(programs, program_count, sizeof *programs, most_paths_first);
	for (; saved < program_count && programs[saved].launches; saved++)
		if (saved < MAX_LISTED)
			report_learned(&programs[saved]);
	if (saved > MAX_LISTED)
		warning("learned %zu more program%s, which 'fprefetch list' shows", saved - MAX_LISTED,
		        plural(saved - MAX_LISTED));
	for (size_t i = 0; i < program_count; i++) {
		report_trouble(&programs[i]);
		failed |= programs[i].error != 0;
	}
	if (!saved)
		warning("nothing was learned");
	return saved && !failed;
}
