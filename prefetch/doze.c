#include "prefetch/doze.h"

#include "prefetch/base/thread.h"
#include "prefetch/learn.h"
#include "prefetch/plan.h"

#include <sys/param.h>

enum {
	GLANCED_FILES = 16,
	DOZING_SILENCE = 50 * MILLISECOND,
	LEAST_RACED_FILES = 512,
	LEAST_SPARED_FILES = 2048,
	RACING_TIME_PER_FILE = 30,
	LAUNCHES_PER_FULL_RECORDING = 16,
};

/* From the end, where the host has not been yet. It gives way when the host asks for something. */
static bool glance_finds_cold(const struct launch *launch, struct pool *pool, size_t foreseen)
{
	const struct forecast *forecast = launch->forecast;
	const struct recorder *recorder = launch->recorder;
	size_t passed = 0;
	struct automounts automounts;

	automounts_load(&automounts, launch->allocator);
	for (file_id file = forecast->support.file_count; foreseen && file; file--) {
		const struct step *step = &forecast->expected[file].step;
		const char *path = forecast->model.paths.texts[file];

		if (!forecast_foresaw(forecast, file) || passed++ % howmany(foreseen, GLANCED_FILES))
			continue;
		if (LOAD(recorder->asked) != LOAD(recorder->answered) || thread_should_return())
			break;
		if (!path_is_off_limits(path, &launch->identity->settings, &automounts) &&
		    pool_would_wait(pool, path, step->op, step->ranges))
			return true;
	}
	return false;
}

bool doze_unless_cold(const struct launch *launch, struct pool *pool, struct doze *ret)
{
	const struct forecast *forecast = launch->forecast;

	*ret = (struct doze){ .host_misses = sys_others_miss_count() };
	for (file_id file = 1; file <= forecast->support.file_count; file++) {
		/* Only a plan looks into the programs that the host starts. */
		if (forecast->expected[file].step.child)
			return false;
		ret->foreseen += forecast_foresaw(forecast, file);
	}
	STORE(launch->recorder->probing, true);
	ret->on = !glance_finds_cold(launch, pool, ret->foreseen);
	STORE(launch->recorder->probing, false);
	return !ret->on;
}

/* A host that was asleep all along shows only by its silence. */
bool doze_is_disturbed(const struct doze *doze, uint64_t silence)
{
	return silence > DOZING_SILENCE || sys_others_miss_count() != doze->host_misses;
}

/* Now and then a launch is recorded all the same, or files added at its end would never be learned. */
bool doze_should_stop_recording(const struct doze *doze, const struct launch *launch, uint64_t age)
{
	size_t files = launch->touch_count;

	return files >= LEAST_RACED_FILES && files + LEAST_SPARED_FILES <= doze->foreseen &&
	       age < files * RACING_TIME_PER_FILE &&
	       launch->identity->start_time % LAUNCHES_PER_FULL_RECORDING &&
	       !learn_was_surprised(launch, false);
}
