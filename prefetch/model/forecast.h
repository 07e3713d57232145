/* What a program's model expects of one command line. */
#pragma once

#include "predictor/walk.h"
#include "prefetch/model/store.h"

struct expectation {
	struct step step; /* from the latest guiding launch that has the file; zero if none does */
	uint32_t rank;    /* its place in that launch */
	bool cold;
};

struct forecast {
	struct model model;
	char name[STORE_NAME_SIZE];
	char source[STORE_NAME_SIZE]; /* of the file that was read: that model, or one of its annexes */
	int load_error;               /* as from store_read; the forecast is then empty */
	struct stat status;
	bool fading; /* its launches are among the next to leave the store, unless they are saved again */

	/* Rebuilt from the guiding launches: those with the most similar command line. */
	bool exact;
	const struct stored_launch *guide; /* the latest of them; NULL if there is none */
	struct predictor *predictor;
	struct support support;
	struct expectation *expected; /* by file, up to support.file_count */
	struct prediction *foreseen;  /* likewise: the walk from the program's start */
};

/*
 * Takes the model with the most similar launch, from the user's store or a shared one. `program` is a real
 * path. A missing or bad model gives an empty forecast, whose paths hold only the program. Returns NULL
 * without memory. Freeing the allocator frees the forecast.
 */
struct forecast *forecast_load(const struct settings *settings, const char *program,
                               const struct signature *command, struct allocator *allocator);

/* The second half of that, for a zeroed forecast that has been given its model. Returns 0 or -ENOMEM. */
int forecast_rebuild(struct forecast *forecast, const struct settings *settings,
                     const struct signature *command);

/* The same, guided by the launches whose bits are set. */
int forecast_rebuild_from(struct forecast *forecast, const struct settings *settings, uint32_t guides);

/* Of the launches whose bits are set in `among`, the latest of those that are most like `command`. */
uint32_t forecast_choose_guides(const struct model *model, const struct signature *command, uint32_t among);

/* Never NULL: a file that is not expected has a zero step. */
const struct expectation *forecast_expectation(const struct forecast *forecast, file_id file);

bool forecast_foresaw(const struct forecast *forecast, file_id file);

/* Writes the files that `marks` accepts, in order of need, to room for support.file_count. Returns how many.
 */
size_t forecast_route(const struct forecast *forecast, const struct prediction *marks, uint64_t *ret);

static inline file_id route_file(uint64_t stop)
{
	return (file_id)stop;
}

/* The position of the latest of the launches whose bits are set. */
static inline size_t latest_launch(uint32_t launches)
{
	return 31 - __builtin_clz(launches);
}
