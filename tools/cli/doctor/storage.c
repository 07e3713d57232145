#include "tools/cli/doctor/storage.h"

#include "prefetch/base/path.h"
#include "prefetch/base/sys.h"
#include "prefetch/fetch/measure.h"
#include "prefetch/fetch/mounts.h"
#include "tools/cli/common/display.h"
#include "tools/cli/common/page_cache.h"
#include "tools/cli/doctor/findings.h"

#include <sys/param.h>
#include <sys/sysmacros.h>

enum {
	REREADS = 32,               /* the quickest counts, and on a busy machine most are held up */
	LOCAL_REREAD = MILLISECOND, /* to open a file and read a byte: rclone's cache takes about 0.2 ms */
};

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

struct type_search {
	char device[32];
	bool is_rclone;
};

/* ID PARENT MAJOR:MINOR ... - TYPE ... */
static bool match_rclone(void *context, char *line)
{
	struct type_search *search = context;

	search->is_rclone = strstr(line, search->device) && strstr(line, " - fuse.rclone ");
	return !search->is_rclone;
}

/*
 * Workers recognise a mount's own cache by how much slower the first read of a file is. One file cannot show
 * that, since nothing evicts it from such a cache. So this goes by the mount's type and a reread's time.
 */
static bool has_own_cache(const struct sample *sample)
{
	struct type_search search = { "" };
	uint64_t quickest = UINT64_MAX;

	snprintf(search.device, sizeof search.device, " %u:%u ", major(sample->device),
	         minor(sample->device));
	sys_each_line("/proc/self/mountinfo", match_rclone, &search);
	for (int i = 0; search.is_rclone && i < REREADS && quickest >= LOCAL_REREAD; i++) {
		uint64_t start = sys_clock(CLOCK_MONOTONIC);
		AUTO_CLOSE int fd = sys_open_regular(AT_FDCWD, sample->path, O_RDONLY, &(struct stat){ 0 });

		sys(SYS_fadvise64, fd, 0, 0, POSIX_FADV_RANDOM);
		if (sys(SYS_pread64, fd, &(char){ 0 }, 1, 0) == 1) {
			uint64_t time = sys_clock(CLOCK_MONOTONIC) - start;

			quickest = MIN(quickest, time);
		}
	}
	return quickest < LOCAL_REREAD;
}

static enum retention find_retention(const struct sample *sample, const struct profile *profile)
{
	if (profile->retention == KEPT_BY_KERNEL || !open_drops_cache(sample->path))
		return profile->retention;
	return has_own_cache(sample) ? KEPT_BY_MOUNT : NOT_KEPT;
}

static void print_habits(const struct sample *sample, const struct profile *profile)
{
	enum retention retention = find_retention(sample, profile);

	if (retention == NOT_KEPT)
		diagnose(PROBLEM, "  it drops a file's cache at every open, so unless it has one of its own, "
		                  "only lookups can gain; "
		                  "try the FUSE option kernel_cache, or rclone's --vfs-cache-mode full");
	else if (retention == KEPT_BY_MOUNT)
		diagnose(FINE, "  it drops a file's pages at every open, but gives them again quickly, as "
		               "from a cache of its own");
	else if (retention == KEPT_BY_KERNEL)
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
