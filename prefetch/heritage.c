#include "prefetch/heritage.h"

/*
 * Another command line may well use other files, as another script does under one interpreter. It inherits
 * only where it could not learn for itself: from a program that bypasses the wrappers for the most part.
 */
static bool bypasses_wrappers(const struct forecast *forecast)
{
	size_t hidden = 0, seen = 0;

	for (file_id file = PROGRAM_FILE; file <= forecast->support.file_count; file++) {
		const struct step *step = &forecast->expected[file].step;

		hidden += step->traced && step->unseen;
		seen += step->file && !step->unseen;
	}
	return hidden > seen;
}

struct heritage heritage_of(const struct launch *launch)
{
	if (launch->forecast->exact)
		return (struct heritage){ launch, INHERITS_ALL };
	return (struct heritage){ launch,
		                  bypasses_wrappers(launch->forecast) ? INHERITS_UNSEEN : INHERITS_NOTHING };
}

/* A survey is sure of the loader's work, if the library is there to ask for it in time; but it sees no reads.
 */
static bool is_visible(const struct launch *launch, const struct touch *touch, const struct step *step)
{
	bool entered = !(notices_bits(&launch->recorder->notices) & 1U << NOTICE_NOT_ENTERED);

	return touch->order && touch->op >= step->op && (touch->child || !step->child) &&
	       (touch->seen || (entered && step->op != OP_OPEN));
}

bool heritage_includes(const struct heritage *heritage, file_id file)
{
	if (heritage->extent == INHERITS_NOTHING)
		return false;

	const struct step *step = &forecast_expectation(heritage->launch->forecast, file)->step;
	const struct touch *touch = launch_touch(heritage->launch, file);
	return step->traced && (step->unseen || heritage->extent == INHERITS_ALL) && !touch->ignored &&
	       !is_visible(heritage->launch, touch, step);
}
