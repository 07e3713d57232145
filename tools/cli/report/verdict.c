#include "tools/cli/report/verdict.h"

#include "predictor/allocator.h"
#include "prefetch/base/path.h"
#include "prefetch/base/sys.h"
#include "tools/cli/common/display.h"
#include "tools/cli/common/notices.h"

#include <inttypes.h>
#include <string.h>

/* A build can give the same notice for hundreds of programs, which would bury the report. */
enum { MAX_SETBACKS_SHOWN = 12 };

/* Returns whether some accesses went unseen. */
static bool print_setbacks(FILE *out, const struct effect *effect, void (*print_quoted)(FILE *, const char *))
{
	bool incomplete = false;

	for (size_t i = 0; i < effect->setback_count; i++) {
		const struct setback *setback = &effect->setbacks[i];

		incomplete |= notice_hides_accesses(notice_find(setback->notice));
		if (i >= MAX_SETBACKS_SHOWN)
			continue;
		fprintf(out, "In %" PRIu64 " start%s of ", setback->starts, plural(setback->starts));
		print_quoted(out, path_base_name(setback->program));
		if (setback->soonest != LOG_NO_TIME)
			fprintf(out, ", %safter %s", setback->starts > 1 ? "at the soonest " : "",
			        format_seconds((double)setback->soonest / SECOND).text);
		fputs(", ", out);
		print_quoted(out, setback_meaning(setback));
		fputs(".\n", out);
	}
	if (effect->setback_count > MAX_SETBACKS_SHOWN)
		fprintf(out, "--json lists all %zu notices.\n", effect->setback_count);
	if (incomplete)
		fputs("So this report is incomplete: it counts only the accesses that the library saw.\n",
		      out);
	return incomplete;
}

/* One miss in 20,000 must not be rounded to 100.0%. */
static double percent(double share)
{
	return share < 1 && share > 0.999 ? 99.9 : 100 * share;
}

static void print_predictions(FILE *out, const struct summary *summary, bool incomplete)
{
	uint64_t ahead = summary->ahead_used.files + summary->ahead_wasted.files;

	fprintf(out, "%" PRIu64 " program start%s and %" PRIu64 " first access%s.\n", summary->starts,
	        plural(summary->starts), summary->accesses, summary->accesses == 1 ? "" : "es");
	if (summary->totals[MEASURE_PREDICTED].files && summary->accesses)
		fprintf(out,
		        "%.1f%% of the accesses%s were predicted, and %.1f%% of the predictions were "
		        "right.\n",
		        percent(summary_coverage(summary)), incomplete ? " that it saw" : "",
		        percent(summary_accuracy(summary)));
	if (ahead)
		fprintf(out,
		        "%" PRIu64 " file%s (%s) predicted early for child programs, %" PRIu64
		        " (%s) in vain; the totals leave these out.\n",
		        ahead, plural(ahead),
		        format_bytes(summary->ahead_used.bytes + summary->ahead_wasted.bytes).text,
		        summary->ahead_wasted.files, format_bytes(summary->ahead_wasted.bytes).text);
}

static void print_fetches(FILE *out, const struct summary *summary, const struct effect *effect)
{
	uint64_t reads = readiness_total(effect->reads);

	if (!summary->totals[MEASURE_PREDICTED].files && !summary->ahead_used.files &&
	    !summary->ahead_wasted.files)
		fputs("Nothing was predicted, as on a first launch. 'fprefetch doctor PROGRAM' looks for "
		      "other causes.\n",
		      out);
	else if (!summary->fetches)
		fprintf(out, "Nothing was fetched%s.\n",
		        effect->setback_count ? "" : ", as when the files are already cached");
	else if (!effect->fetched.files)
		fputs("No data was fetched from storage.\n", out);
	else
		fprintf(out, "Fetched %" PRIu64 " file%s (%s) from storage.\n", effect->fetched.files,
		        plural(effect->fetched.files), format_bytes(effect->fetched.bytes).text);
	if (reads && effect->fetched.files)
		fprintf(out, "Of %" PRIu64 " file%s read, %" PRIu64 " had been fetched in time.\n", reads,
		        plural(reads), effect->reads[READINESS_LOG_IN_TIME]);
}

static void print_waits(FILE *out, const struct waits *waits)
{
	uint64_t faults = waits->counts[WAIT_MAJOR_FAULTS], sleeps = waits->counts[WAIT_SLEEPS];

	if (!waits->known[WAIT_MAJOR_FAULTS])
		return;
	fprintf(out, "Waits that remained, by the kernel's count: %" PRIu64 " major fault%s", faults,
	        plural(faults));
	if (waits->known[WAIT_BLOCK_INPUT])
		fprintf(out, ", %s of block input", format_bytes(waits->counts[WAIT_BLOCK_INPUT]).text);
	if (waits->known[WAIT_SLEEPS])
		fprintf(out, ", %" PRIu64 " sleep%s (for any cause)", sleeps, plural(sleeps));
	fputs(".\n", out);
}

void print_verdict(FILE *out, const struct summary *summary, const struct effect *effect,
                   void (*print_quoted)(FILE *out, const char *text))
{
	bool incomplete = print_setbacks(out, effect, print_quoted);

	print_predictions(out, summary, incomplete);
	print_fetches(out, summary, effect);
	print_waits(out, &effect->waits);
}

const char *group_meaning(enum breakdown by, const char *name)
{
	static const struct {
		enum breakdown by;
		const char *name, *meaning;
	} terms[] = {
		{ BY_HEURISTIC, "CS", "consecutive successors; what followed the latest file last time" },
		{ BY_HEURISTIC, "PR", "predecessor; what followed the latest two files before" },
		{ BY_HEURISTIC, "PP", "pre-predecessor; what followed the latest three files before" },
		{ BY_HEURISTIC, "JK", "j out of k; what has most often followed the latest file" },
		{ BY_HEURISTIC, "start", "the program itself" },
		{ BY_ORIGIN, "own", "from the stored launches that are most like this one" },
		{ BY_ORIGIN, "borrowed", "from another stored launch, perhaps of another program" },
		{ BY_ORIGIN, "relocated", "from a stored launch that had the file under another folder" },
		{ BY_ORIGIN, "linked", "from the executable's list of libraries" },
	};

	for (size_t i = 0; i < ARRAY_LENGTH(terms); i++)
		if (terms[i].by == by && !strcmp(name, terms[i].name))
			return terms[i].meaning;
	return NULL;
}
