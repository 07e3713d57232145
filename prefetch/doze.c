#include "prefetch/doze.h"

#include "prefetch/learn.h"
#include "prefetch/plan.h"
#include "prefetch/thread.h"

#include <sys/param.h>

enum {
	GLANCED_FILES = 16,
	DOZING_SILENCE = 50 * MILLISECOND,
	LEAST_RACED_FILES = 512,
	RACING_TIME_PER_FILE = 30
};

/* From the end, where the host has not been yet. It gives way when the host asks for something. */
static bool glance_finds_cold(const struct launch *launch, struct fetcher *fetcher)
{
	const struct forecast *forecast = launch->forecast;
	const struct recorder *recorder = launch->recorder;
	size_t foreseen = 0, passed = 0;
	struct automounts automounts;

	automounts_load(&automounts, launch->allocator);
	for (file_id file = 1; file <= forecast->support.file_count; file++)
		foreseen += forecast_foresaw(forecast, file);
	for (file_id file = forecast->support.file_count; foreseen && file; file--) {
		const struct step *step = &forecast->expected[file].step;
		const char *path = forecast->model.paths.texts[file];

		if (!forecast_foresaw(forecast, file) || passed++ % howmany(foreseen, GLANCED_FILES))
			continue;
		if (LOAD(recorder->asked) != LOAD(recorder->answered) || thread_should_return())
			break;
		if (!path_is_off_limits(path, &launch->identity->settings, &automounts) &&
		    fetcher_would_wait(fetcher, path, step->op, step->ranges))
			return true;
	}
	return false;
}

struct doze doze_try(const struct launch *launch, struct fetcher *fetcher)
{
	struct doze doze = { .host_misses = sys_others_miss_count() };

	STORE(launch->recorder->probing, true);
	doze.on = !glance_finds_cold(launch, fetcher);
	STORE(launch->recorder->probing, false);
	return doze;
}

/* A host that was asleep all along shows only by its silence. */
bool doze_is_disturbed(const struct doze *doze, uint64_t silence)
{
	return silence > DOZING_SILENCE || sys_others_miss_count() != doze->host_misses;
}

bool doze_should_stop_recording(const struct launch *launch, uint64_t age)
{
	return launch->touch_count >= LEAST_RACED_FILES && age < launch->touch_count * RACING_TIME_PER_FILE &&
	       !learn_was_surprised(launch, false);
}
