#include "tools/cli/doctor/storage.h"

#include "prefetch/base/path.h"
#include "prefetch/base/sys.h"
#include "prefetch/fetch/measure.h"
#include "prefetch/fetch/mounts.h"
#include "tools/cli/common/display.h"
#include "tools/cli/common/page_cache.h"
#include "tools/cli/doctor/findings.h"

void samples_consider(struct samples *samples, const char *path)
{
	struct sample *sample = samples->items;
	struct stat status;

	if (path_is_pseudo(path) || sys_stat(AT_FDCWD, path, &status) || !S_ISREG(status.st_mode) ||
	    !status.st_size)
		return;
	while (sample < samples->items + samples->count && sample->device != status.st_dev)
		sample++;
	if (sample == samples->items + MAX_SAMPLES)
		return;
	samples->count += sample == samples->items + samples->count;
	if (status.st_size > sample->size)
		*sample = (struct sample){ status.st_dev, status.st_size, path };
}

static void print_speed(const struct sample *sample, const struct profile *profile)
{
	struct pace pace = profile_pace(profile);

	if (!profile->latency) {
		diagnose(FINE, "the storage of %s could not be timed", sample->path);
		return;
	}
	diagnose(FINE, "the storage of %s answers a small read in %s", sample->path,
	         format_seconds((double)profile->latency / SECOND).text);
	/* Of a small file, the bandwidth would be the latency over again. */
	if (profile->bandwidth && sample->size >= pace.window)
		diagnose(FINE, "  it delivers %s/s; large files get %s in flight, on %u stream%s each",
		         format_bytes(profile->bandwidth).text, format_bytes(pace.window).text, pace.streams,
		         plural(pace.streams));
}

static void print_habits(const struct sample *sample, const struct profile *profile)
{
	if (profile->retention == NOT_KEPT ||
	    (profile->retention == RETENTION_UNKNOWN && open_drops_cache(sample->path)))
		diagnose(PROBLEM, "  it drops a file's cache at every open, so only lookups can gain; with "
		                  "FUSE, try the option kernel_cache");
	else if (profile->retention == KEPT_BY_MOUNT)
		diagnose(FINE,
		         "  it drops a file's pages at every open, but keeps the data in a cache of its own");
	else if (profile->retention == KEPT_BY_KERNEL)
		diagnose(FINE, "  fetched data stays in the page cache");
	if (profile->opens_ask > 0)
		diagnose(FINE, "  each open goes to a server, which no prefetching can spare");
	if (profile->reads_ask)
		diagnose(FINE, "  even a cached read goes to a server, to check the file's attributes");
	if (profile->ignores_advice > 0)
		diagnose(FINE, "  it ignores advice, so ranges are read instead");
	if (profile->reads_around)
		diagnose(FINE, "  one read brings in what lies around it");
}

static void examine_sample(const struct sample *sample)
{
	struct statfs system = { 0 };
	struct profile profile;

	if (statfs(sample->path, &system) || file_system_is_pseudo(system.f_type))
		return;
	if (file_system_is_memory(&system)) {
		diagnose(FINE, "the storage of %s is memory, which needs no prefetching", sample->path);
		return;
	}

	int error = measure_device(sample->path, &profile);
	if (error) {
		diagnose(NOTE, "the storage of %s cannot be measured: %s", sample->path, strerror(-error));
		return;
	}
	print_speed(sample, &profile);
	print_habits(sample, &profile);
}

void examine_storage(const struct samples *samples)
{
	for (size_t i = 0; i < samples->count; i++)
		examine_sample(&samples->items[i]);
}
