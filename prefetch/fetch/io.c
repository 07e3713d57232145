#include "prefetch/fetch/io.h"

#include "prefetch/fetch/data.h"

#include <sys/param.h>
#include <sys/sysmacros.h>

enum {
	MAX_LISTING_READS = 32,            /* some 30,000 names */
	LISTING_READ_SIZE = SINK_SIZE / 4, /* bytes, as glibc reads */
	/* A listing that the host does not make costs an open and a read, and must replace more lookups than
	   that. */
	FEWEST_FILES_FOR_LISTING = 4,
	FOLDER_BYTES_PER_FILE = 1024, /* and at least one in about 30 of its names must be wanted */
	MUCH_CHEAPER = 4,             /* times; a server's own cache against a trip to its store */
	SURE = 2,                     /* a score at which a trial that costs a request is not repeated */
};

static bool missed(struct cost cost)
{
	return cost.sleeps || cost.blocks;
}

static struct cost measure_stat(int folder, const char *path, struct stat *ret)
{
	struct cost before = cost_so_far();

	sys_stat(folder, path, ret);
	return cost_since(before);
}

static bool is_much_cheaper(struct cost later, uint64_t first_time)
{
	return !missed(later) || MUCH_CHEAPER * later.time < first_time;
}

static bool keeps_lookups(struct device *device, const char *path, uint64_t time)
{
	int8_t score = device_profile(device).keeps_lookups;

	if (score <= -SURE || score >= SURE)
		return score > 0;

	/* Not the whole path, which may pass a link that the mount never caches. */
	AUTO_CLOSE int handle = sys_open(AT_FDCWD, path, O_PATH);
	bool kept = is_much_cheaper(measure_stat(handle, "", &(struct stat){ 0 }), time);
	UPDATE_PROFILE(device, profile_vote(&device->profile.keeps_lookups, kept));
	return kept;
}

static void add_lookup(struct fetch_result *result, struct cost cost)
{
	result->waited |= missed(cost);
	result->lookup_time += missed(cost) ? cost.time : 0;
}

/* Returns the path's device, or NULL if it was not found. */
static struct device *look_up(struct fetcher *fetcher, const struct piece *piece, struct fetch_result *result)
{
	struct stat status;

	if (piece->op == OP_LOOKUP && !piece->is_on_the_way) {
		add_lookup(result, measure_stat(AT_FDCWD, piece->path, &status));
		return status.st_mode ? devices_find(&fetcher->storage->devices, status.st_dev) : NULL;
	}

	struct cost before = cost_so_far();
	fetcher->handle = sys_open(AT_FDCWD, piece->path, O_PATH);
	add_lookup(result, cost_since(before));
	result->was_cold = result->waited || piece->looks_cold;
	if (fetcher->handle < 0)
		return NULL;
	fetcher->path = piece->path;
	fetcher->fd = -1;
	fetcher->device = NULL;
	fetcher->has_read = false;

	if (piece->is_on_the_way) {
		/* Leave to search it, which every worker in it would otherwise ask the server for at once. */
		before = cost_so_far();
		AUTO_CLOSE int inside = sys_open(fetcher->handle, ".", O_PATH);
		add_lookup(result, cost_since(before));
	} else if (!piece->opened_at_once && !piece->is_bulk && !result->waited) {
		add_lookup(result, measure_stat(fetcher->handle, "", &status));
	}
	return fetcher_describe(fetcher) < 0 ? NULL : fetcher->device;
}

struct fetch_result fetch_lookup(struct fetcher *fetcher, const struct piece *piece)
{
	struct fetch_result result = { 0 };

	if (piece->is_bulk && fetcher->path == piece->path)
		return result;
	fetcher_close(fetcher);

	/* A failed lookup names no device, and many mounts forget it at once. So it proves nothing. */
	struct device *device = look_up(fetcher, piece, &result);
	if (device && result.waited) {
		result.saved = keeps_lookups(device, piece->path, result.lookup_time);
		result.asked = !result.saved;
	}
	return result;
}

/* On NFS and some FUSE mounts, one listing answers the lookups of all its names. No size may hide thousands.
 */
static bool listing_may_help(struct fetcher *fetcher, const struct piece *piece, bool was_cold)
{
	return fetcher->path && fetcher->device && was_cold && !major(fetcher->status.st_dev) &&
	       piece->file_count >= FEWEST_FILES_FOR_LISTING && fetcher->status.st_size &&
	       fetcher->status.st_size <= (off_t)piece->file_count * FOLDER_BYTES_PER_FILE &&
	       device_profile(fetcher->device).listing_helps >= 0;
}

static void list_folder(struct fetcher *fetcher, const struct piece *piece, struct fetch_result *result)
{
	struct device *device = fetcher->device;
	uint64_t time = 0;
	long count = 1;

	result->listed = true;
	result->asked |= fetcher_open(fetcher).sleeps > 0;
	result->was_cold = false;
	for (int i = 0; i < MAX_LISTING_READS && count > 0; i++) {
		struct cost cost = cost_so_far();

		count = sys(SYS_getdents64, fetcher->fd, fetcher->storage->sink, LISTING_READ_SIZE);
		cost = cost_since(cost);
		result->was_cold |= missed(cost);
		time = MAX(time, cost.time);
	}
	if (!result->was_cold)
		return;
	result->waited = result->saved = true;
	if (piece->witness) {
		bool helped =
		        is_much_cheaper(measure_stat(AT_FDCWD, piece->witness, &(struct stat){ 0 }), time);

		UPDATE_PROFILE(device, profile_vote(&device->profile.listing_helps, helped));
	}
}

void fetch_contents(struct fetcher *fetcher, const struct piece *piece, struct fetch_result *result)
{
	if (piece->op >= OP_OPEN) {
		if (fetcher_may_open(fetcher, piece, result))
			fetch_data(fetcher, piece, result);
	} else if ((piece->op == OP_LIST || listing_may_help(fetcher, piece, result->was_cold)) &&
	           fetcher_may_open(fetcher, piece, result)) {
		list_folder(fetcher, piece, result);
	}
	if (!piece->has_more || !result->has_use_for_more)
		fetcher_close(fetcher);
}
