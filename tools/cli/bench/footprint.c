#include "tools/cli/bench/footprint.h"

#include "prefetch/base/path.h"
#include "prefetch/base/sys.h"
#include "tools/cli/bench/trial.h"
#include "tools/cli/common/command.h"
#include "tools/cli/common/notices.h"

#include <limits.h>
#include <linux/magic.h>
#include <math.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/vfs.h>
#include <unistd.h>

enum {
	REQUEST_SIZE = 128 << 10, /* bytes: the kernel's default readahead */
	INODES_PER_REQUEST = 16,  /* on a disk: 256 bytes each, in a block of 4 KiB */
	PROBE_COUNT = 3,          /* the fastest counts, so that one delay by the scheduler does not */
};

/* The lookups in the folders of one file system. */
struct mount {
	dev_t device;
	uint64_t lookups, found, uncacheable;
	bool waited, in_memory;
	double lookup_time; /* in seconds, for a name that is not cached; 0 if that needs no wait */
};

struct mounts {
	struct mount *items;
	size_t count, capacity;
};

/* A file counts once, however the command reached it. */
void footprint_add_file(struct footprint *footprint, const char *path)
{
	char real[PATH_MAX];

	if (!path_is_pseudo(path) && realpath(path, real) && !path_is_pseudo(real))
		groups_get(&footprint->files, real);
}

static void add_row(struct footprint *footprint, const struct log_row *row)
{
	if (row->event == LOG_NOTICE && notice_hides_accesses(notice_find(row->outcome_name)))
		footprint->unseen = notice_meaning(notice_find(row->outcome_name));
	if (row->event == LOG_ACCESS && row->outcome != LOG_IGNORED && !path_is_pseudo(row->path))
		groups_get(&footprint->paths, row->path);
	/* A `repeat` too: many programs look a file up before they open it. */
	if (log_row_is_reference(row) || (row->event == LOG_ACCESS && row->op == LOG_EXEC))
		footprint_add_file(footprint, row->path);
}

void footprint_add_log(struct footprint *footprint, const char *log)
{
	struct stat status;

	if (stat(log, &status) || !status.st_size)
		return;

	struct logfile file = { input_open(log) };
	for (struct log_row row; logfile_next(&file, &row); stop_if_interrupted())
		add_row(footprint, &row);
	input_close(file.input);
	footprint->recorded =
	        footprint->paths.count && footprint->unseen != notice_meaning(NOTICE_NOT_ENTERED);
}

void footprint_evict(const struct footprint *footprint)
{
	for (size_t i = 0; i < footprint->files.count; i++) {
		stop_if_interrupted();
		evict_file(footprint->files.items[i]->name);
	}
}

/* `ret_found` may be NULL. */
static bool lookup_waits(const char *path, bool *ret_found)
{
	long before = sys_miss_count(false);
	int error = sys_stat(AT_FDCWD, path, &(struct stat){ 0 });

	if (ret_found)
		*ret_found = !error;
	return sys_call_missed(before);
}

/* A name that nobody has asked for is in no cache, so it shows what a cold lookup costs on a server. */
static double time_cold_lookup(const char *folder)
{
	double fastest = INFINITY;

	for (int i = 0; i < PROBE_COUNT && fastest > 0; i++) {
		char *path = format_string("%s/.fprefetch-%llx-%d", folder,
		                           (unsigned long long)sys_clock(CLOCK_REALTIME), i);
		double start = seconds_now();
		double time = lookup_waits(path, NULL) ? seconds_now() - start : 0;

		fastest = MIN(fastest, time);
		free(path);
	}
	return fastest;
}

/* Finds or adds the mount of the nearest folder above `path` that exists. */
static struct mount *find_mount(struct mounts *mounts, const char *path)
{
	char folder[PATH_MAX];
	struct stat status = { 0 };
	struct statfs system = { 0 };

	text_copy(folder, sizeof folder, path);
	for (char *slash; !S_ISDIR(status.st_mode) && (slash = strrchr(folder, '/'));) {
		*slash = '\0';
		sys_stat(AT_FDCWD, *folder ? folder : "/", &status);
	}
	for (size_t i = 0; i < mounts->count; i++)
		if (mounts->items[i].device == status.st_dev)
			return &mounts->items[i];

	(void)statfs(*folder ? folder : "/", &system);
	RESERVE(mounts->items, mounts->capacity, mounts->count + 1);
	struct mount *mount = &mounts->items[mounts->count++];
	mount->device = status.st_dev;
	/* An automounter would take a new name for a request to mount it. */
	mount->in_memory = file_system_is_memory(&system) || system.f_type == AUTOFS_SUPER_MAGIC;
	mount->lookup_time = mount->in_memory ? 0 : time_cold_lookup(folder);
	return mount;
}

static void check_lookups(const struct footprint *footprint, struct mounts *mounts)
{
	for (size_t i = 0; i < footprint->paths.count; i++) {
		const char *path = footprint->paths.items[i]->name;
		bool found, waited = lookup_waits(path, &found),
		            waits_again = waited && lookup_waits(path, NULL);
		struct mount *mount = find_mount(mounts, path);

		mount->lookups += !waits_again;
		mount->found += found && !waits_again;
		mount->uncacheable += waits_again;
		mount->waited |= waited && !waits_again;
		stop_if_interrupted();
	}
}

/* These are cached in a real cold start too, since nearly every program has them mapped. */
static bool is_always_cached(const char *path)
{
	return path_matches(path, "libc.so.*:libc-*.so:ld-*.so*");
}

/*
 * Returns the mean seconds that reading a page of an evicted file took, or 0 if none was evicted. Adds to
 * `spared` the bytes that a real cold start would read, and ours does not.
 */
static double check_files(const struct footprint *footprint, struct coldness *coldness, uint64_t *spared)
{
	double seconds = 0;

	for (size_t i = 0; i < footprint->files.count; i++) {
		const char *path = footprint->files.items[i]->name;
		double start = seconds_now();
		uint64_t size;
		enum eviction kind = check_eviction(path, &size);
		struct amount *amount = &coldness->evictions[kind];

		if (kind == EVICTED) {
			seconds += seconds_now() - start;
			coldness->uncacheable_files += open_drops_cache(path);
		}
		if (kind == STILL_CACHED && !is_always_cached(path))
			*spared += size;
		if (kind == STILL_CACHED && amount->files < EXAMPLE_COUNT)
			coldness->still_cached[amount->files] = path;
		amount->files++;
		amount->bytes += size;
		stop_if_interrupted();
	}
	return seconds / (double)MAX(coldness->evictions[EVICTED].files, 1);
}

struct coldness footprint_check(const struct footprint *footprint, bool prepared)
{
	struct coldness coldness = { 0 };
	struct mounts mounts = { 0 };
	uint64_t spared = 0;

	check_lookups(footprint, &mounts); /* first, since opening a file looks it up */
	double request_time = check_files(footprint, &coldness, &spared);
	uint64_t requests = spared / REQUEST_SIZE;

	for (size_t i = 0; i < mounts.count; i++) {
		const struct mount *mount = &mounts.items[i];

		coldness.uncacheable_lookups += mount->uncacheable;
		/* One wait is proof enough: a block of a disk answers many lookups. */
		if (prepared && mount->waited) {
			coldness.cold_lookups += mount->lookups;
		} else if (!mount->in_memory) {
			coldness.cached_lookups += mount->lookups;
			coldness.hidden += mount->lookup_time * (double)mount->lookups;
			requests += mount->lookup_time > 0 ? 0 : mount->found / INODES_PER_REQUEST;
		}
	}
	free(mounts.items);
	coldness.hidden += request_time * (double)requests;
	if (!footprint->recorded || footprint->unseen ||
	    (!coldness.evictions[EVICTED].files && !coldness.cold_lookups))
		coldness.hidden = INFINITY;
	return coldness;
}
