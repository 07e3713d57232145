/*
 * A learned path may since have become anything. It is opened with O_PATH, which no driver notices, and for
 * real only once that very inode is known to be a regular file on a file system that stores data.
 */
#include "prefetch/fetch/io.h"

#include "prefetch/fetch/mounts.h"

#include <sys/param.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>

enum {
	ADVICE_SIZE = 128 << 10, /* the kernel silently cuts advice down to the device's readahead size */
	MAX_LISTING_READS = 32,
	REFUND_WAITS = 200,
	FUSE_TYPE = 0x65735546,
	TEST_PATIENCE = 200 * MILLISECOND,
};

enum device_kind { UNKNOWN, UNTESTED, TESTING, KEEPS_DATA, FORGETS_DATA, PSEUDO };

struct span {
	uint64_t start, end;
};

static bool read_waits(int fd, uint64_t offset)
{
	long before = sys_miss_count(false);
	char byte = 0;

	sys(SYS_pread64, fd, &byte, 1, offset);
	return sys_call_missed(before);
}

/* Returns NULL if nothing on the file's device may be opened. */
static struct device *find_device(struct storage *storage, int handle, dev_t number)
{
	struct device *device = storage->devices;
	struct statfs system = { 0 };

	lock_acquire(&storage->lock);
	while (device < storage->devices + storage->device_count && device->number != number)
		device++;
	if (device == storage->devices + MAX_DEVICES)
		device = NULL;
	else if (device == storage->devices + storage->device_count)
		storage->devices[storage->device_count++].number = number;
	lock_release(&storage->lock);

	if (device && LOAD(device->kind) == UNKNOWN) {
		uint32_t unknown = UNKNOWN, kind = KEEPS_DATA;

		/* Only a file system without a block device can be pseudo; asking may cost a round trip. */
		if (!major(number) && sys(SYS_fstatfs, handle, &system) < 0)
			return NULL;
		if (file_system_is_pseudo(system.f_type))
			kind = PSEUDO;
		else if (system.f_type == FUSE_TYPE)
			kind = UNTESTED;
		if (kind == UNTESTED)
			STORE(storage->has_fuse, true);
		COMPARE_EXCHANGE(device->kind, &unknown, kind);
	}
	return device && LOAD(device->kind) != PSEUDO ? device : NULL;
}

/*
 * A FUSE mount may drop a file's pages at every open. Fetching data there reads it twice, and takes from the
 * host what it has read. One worker finds out while the others wait.
 */
static bool keeps_data(struct device *device, int handle)
{
	uint32_t untested = UNTESTED;

	if (COMPARE_EXCHANGE(device->kind, &untested, TESTING)) {
		bool waited = true;

		for (int round = 0; waited && round < 3; round++) {
			AUTO_CLOSE int fd = sys_reopen(handle, O_RDONLY);

			waited = read_waits(fd, 0) || round == 0;
		}
		STORE(device->kind, waited ? FORGETS_DATA : KEEPS_DATA);
		futex_wake(&device->kind);
	} else if (untested == TESTING) {
		futex_wait(&device->kind, TESTING, TEST_PATIENCE);
	}
	return LOAD(device->kind) != FORGETS_DATA;
}

static int open_for_data(int handle, const struct stat *status)
{
	int fd = status->st_uid == sys(SYS_geteuid) ? sys_reopen(handle, O_RDONLY | O_NOATIME) : -EPERM;

	return fd == -EPERM ? sys_reopen(handle, O_RDONLY) : fd;
}

/* What others have reserved may turn out to be cached, and come back. */
static uint64_t reserve(struct storage *storage, uint64_t wanted)
{
	uint64_t left = LOAD(storage->budget), granted;

	for (int i = 0; i < REFUND_WAITS && left < wanted && LOAD(storage->reservations); i++) {
		sys_sleep(MILLISECOND);
		left = LOAD(storage->budget);
	}
	ADD(storage->reservations, 1);
	do
		granted = wanted <= left ? wanted : left - left % RANGE_BLOCK;
	while (!COMPARE_EXCHANGE(storage->budget, &left, left - granted));
	if (!granted)
		ADD(storage->reservations, -1);
	return granted;
}

static void read_span(struct storage *storage, int fd, uint64_t start, uint64_t end)
{
	for (long count; start < end; start += count)
		if ((count = sys(SYS_pread64, fd, storage->sink, MIN(end - start, sizeof storage->sink),
		                 start)) <= 0)
			return;
}

/*
 * Waiting for the advice bounds the bytes in flight. The last two blocks come in one request, so if the
 * second of them to be read needs a wait of its own, this mount ignores advice.
 */
static void await_span(struct storage *storage, struct device *device, int fd, uint64_t start, uint64_t end)
{
	uint64_t last = (end - 1) / RANGE_BLOCK * RANGE_BLOCK;

	if (!LOAD(device->ignores_advice) && (last - start) % ADVICE_SIZE) {
		read_waits(fd, last);
		if (!read_waits(fd, last - RANGE_BLOCK))
			return;
		STORE(device->ignores_advice, true);
	}
	read_span(storage, fd, start, end);
}

static void read_spans(struct storage *storage, struct device *device, int fd, const struct span *spans,
                       size_t count)
{
	sys(SYS_fadvise64, fd, 0, 0, POSIX_FADV_RANDOM); /* or our reads would start readahead of their own */
	for (const struct span *span = spans; span < spans + count; span++)
		for (uint64_t at = span->start; at < span->end; at += ADVICE_SIZE)
			sys(SYS_fadvise64, fd, at, MIN(span->end - at, ADVICE_SIZE), POSIX_FADV_WILLNEED);
	for (const struct span *span = spans; span < spans + count; span++)
		if (span->start < span->end)
			await_span(storage, device, fd, span->start, span->end);
}

static void fetch_data(struct storage *storage, struct device *device, int fd, const struct piece *piece,
                       uint64_t size, struct fetch_result *result)
{
	static const struct range prefix = { 0, PREFIX_SIZE / RANGE_BLOCK };
	const struct range *ranges = piece->range_count ? piece->ranges : &prefix;
	size_t count = MAX(piece->range_count, 1);
	struct span spans[MAX_PIECE_RANGES];
	uint64_t wanted = 0;

	for (size_t i = 0; i < count; i++) {
		spans[i] = (struct span){ MIN((uint64_t)ranges[i].first * RANGE_BLOCK, size),
			                  MIN((uint64_t)ranges[i].end * RANGE_BLOCK, size) };
		wanted += spans[i].end - spans[i].start;
	}
	uint64_t granted = reserve(storage, wanted), left = granted;
	result->exhausted = granted < wanted || !wanted;
	result->declined = granted < wanted;
	if (result->declined)
		notices_add(&storage->notices, NOTICE_BUDGET_SPENT);
	if (!granted)
		return;
	for (size_t i = 0; i < count; i++) {
		spans[i].end = MIN(spans[i].end, spans[i].start + left);
		left -= spans[i].end - spans[i].start;
	}

	/* Being preempted counts: the data may have come meanwhile. */
	long before = sys_miss_count(true), sleeps = sys_miss_count(false);
	if (granted == size && size <= SMALL_FILE_SIZE)
		read_span(storage, fd, 0, size);
	else
		read_spans(storage, device, fd, spans, count);
	if (sys_miss_count(false) != sleeps)
		STORE(device->has_missed, true);
	bool was_cached = sys_miss_count(true) == before;

	if (was_cached)
		ADD(storage->budget, granted);
	ADD(storage->reservations, -1);
	if (!was_cached && LOAD(device->has_missed)) {
		result->bytes = granted;
		result->saved = true;
	}
}

/* Returns whether it had to wait. */
static bool list_folder(struct storage *storage, int fd)
{
	bool waited = false;
	long count = 1;

	for (int i = 0; i < MAX_LISTING_READS && count > 0; i++) {
		long before = sys_miss_count(false);

		count = sys(SYS_getdents64, fd, storage->sink, sizeof storage->sink / 4);
		waited |= sys_call_missed(before);
	}
	return waited;
}

/* Returns an O_PATH descriptor if there is more to do than the lookup. */
static int look_up(const struct piece *piece)
{
	if (piece->op != OP_LOOKUP)
		return sys_open(AT_FDCWD, piece->path, O_PATH);
	sys_stat(AT_FDCWD, piece->path, &(struct stat){ 0 });
	return -ENODATA;
}

/* Returns NULL unless what was found has something to fetch, and may be opened. */
static struct device *inspect(struct storage *storage, int handle, enum op op, struct stat *ret_status)
{
	if (handle < 0 || sys_stat(handle, "", ret_status) < 0 ||
	    !(op == OP_LIST ? S_ISDIR(ret_status->st_mode)
	                    : S_ISREG(ret_status->st_mode) && ret_status->st_size))
		return NULL;
	return find_device(storage, handle, ret_status->st_dev);
}

static bool may_fetch_data(struct storage *storage, struct device *device, int handle)
{
	if (!LOAD(storage->budget) && !LOAD(storage->reservations)) {
		notices_add(&storage->notices, NOTICE_BUDGET_SPENT);
		return false;
	}
	if (keeps_data(device, handle))
		return true;
	notices_add(&storage->notices, NOTICE_MOUNT_DROPS_DATA);
	return false;
}

struct fetch_result fetch(struct storage *storage, const struct piece *piece)
{
	long before = sys_miss_count(false);
	AUTO_CLOSE int handle = look_up(piece);
	struct fetch_result result = { .saved = sys_call_missed(before), .exhausted = true };
	struct stat status;
	struct device *device = inspect(storage, handle, piece->op, &status);

	if (!device)
		return result;
	if (piece->op != OP_LIST && !may_fetch_data(storage, device, handle)) {
		result.declined = true;
		return result;
	}
	before = sys_miss_count(false);
	AUTO_CLOSE int fd = open_for_data(handle, &status);
	result.asked = sys_call_missed(before);
	if (fd < 0)
		result.declined = true;
	else if (piece->op == OP_LIST)
		result.saved |= list_folder(storage, fd);
	else
		fetch_data(storage, device, fd, piece, status.st_size, &result);
	return result;
}

bool fetch_would_wait(struct storage *storage, const struct piece *piece)
{
	long before = sys_miss_count(false);
	AUTO_CLOSE int handle = look_up(piece);
	struct stat status;

	if (sys_call_missed(before))
		return true;
	struct device *device = inspect(storage, handle, piece->op, &status);
	if (!device || piece->op == OP_LIST || !LOAD(storage->budget))
		return false;
	if (LOAD(device->kind) == FORGETS_DATA)
		return true;

	/* The end, since the host or its loader may be at the start already. */
	uint64_t end = piece->range_count ? (uint64_t)piece->ranges[0].end * RANGE_BLOCK : PREFIX_SIZE;
	AUTO_CLOSE int fd = open_for_data(handle, &status);
	sys(SYS_fadvise64, fd, 0, 0, POSIX_FADV_RANDOM);
	return read_waits(fd, MIN(end, (uint64_t)status.st_size) - 1);
}
