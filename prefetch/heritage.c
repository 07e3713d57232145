#include "prefetch/heritage.h"

bool heritage_bypasses_wrappers(const struct forecast *forecast)
{
	size_t hidden = 0, seen = 0;

	for (file_id file = PROGRAM_FILE; file <= forecast->support.file_count; file++) {
		const struct step *step = &forecast->expected[file].step;

		hidden += step->traced && step->unseen;
		seen += step->file && !step->unseen;
	}
	return hidden > seen;
}

/*
 * Another command line may well use other files, as another script does under one interpreter. It inherits
 * only where it could not learn for itself.
 */
struct heritage heritage_of(const struct launch *launch)
{
	if (launch->forecast->exact)
		return (struct heritage){ launch, INHERITS_ALL };
	return (struct heritage){ launch, heritage_bypasses_wrappers(launch->forecast) ? INHERITS_UNSEEN
		                                                                       : INHERITS_NOTHING };
}

/* A survey is sure of the loader's work, if the library is there to ask for it in time; but it sees no reads.
 */
static bool is_visible(const struct launch *launch, const struct touch *touch, const struct step *step)
{
	return touch->order && touch->op >= step->op && (touch->child || !step->child) &&
	       (touch->seen || (launch_is_entered(launch) && step->op != OP_OPEN));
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

bool heritage_is_ahead(const struct launch *launch)
{
	struct heritage heritage = heritage_of(launch);

	for (file_id file = PROGRAM_FILE; file <= launch->forecast->support.file_count; file++)
		if (heritage_includes(&heritage, file) && !launch_touch(launch, file)->order)
			return true;
	return false;
}
