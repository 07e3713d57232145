#include "prefetch/base/sys.h"

#include "prefetch/base/text.h"

#include <dirent.h>
#include <limits.h>
#include <linux/futex.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/resource.h>

enum { FLOCK_TRIES = 100 };
enum { UNLOCKED, LOCKED, CONTENDED };

struct timespec to_timespec(uint64_t time)
{
	return (struct timespec){ (time_t)(time / SECOND), (long)(time % SECOND) * 1000 };
}

uint64_t sys_clock(clockid_t clock)
{
	struct timespec now = { 0 };

	sys(SYS_clock_gettime, clock, &now);
	return (uint64_t)now.tv_sec * SECOND + now.tv_nsec / 1000;
}

void sys_sleep(uint64_t duration)
{
	uint32_t never_woken = 0;

	futex_wait(&never_woken, 0, duration);
}

void *sys_map(size_t size, int sharing)
{
	long address =
	        sys(SYS_mmap, 0, size, PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS | MAP_NORESERVE, -1);

	return address < 0 ? NULL : (void *)address;
}

const char *sys_fd_path_in(const char *folder, int fd, char ret[FD_PATH_SIZE])
{
	struct text path = text_on(ret, FD_PATH_SIZE);

	text_add(&path, folder);
	text_add_number(&path, fd, 10, 1);
	return ret;
}

int sys_reopen(int fd, int flags)
{
	char path[FD_PATH_SIZE];

	/* With O_NONBLOCK, somebody's lease on the file makes this fail instead of wait. */
	return sys_open(AT_FDCWD, sys_fd_path(fd, path), flags | O_NONBLOCK);
}

int sys_open_cached(int folder, const char *path, int flags)
{
	enum { ONLY_IF_CACHED = 0x20 /* RESOLVE_CACHED */ };
	struct {
		uint64_t flags, mode, resolve;
	} how = { flags | O_CLOEXEC, 0, ONLY_IF_CACHED };

	return (int)sys(SYS_openat2, folder, path, &how, sizeof how);
}

int sys_open_regular(int folder, const char *path, int flags, struct stat *ret_status)
{
	AUTO_CLOSE int handle = sys_open(folder, path, O_PATH | (flags & O_NOFOLLOW));
	int error = handle < 0 ? handle : sys_stat(handle, "", ret_status);

	if (error < 0)
		return error;
	return S_ISREG(ret_status->st_mode) ? sys_reopen(handle, flags & ~O_NOFOLLOW) : -EBADFD;
}

int sys_read_link(const char *path, char *ret, size_t size)
{
	long length = sys(SYS_readlinkat, AT_FDCWD, path, ret, size);

	if (length < 0)
		return (int)length;
	if ((size_t)length == size)
		return -ENAMETOOLONG;
	ret[length] = '\0';
	return 0;
}

int sys_real_path(const char *path, char *ret, size_t size)
{
	AUTO_CLOSE int handle = sys_open(AT_FDCWD, path, O_PATH);
	char link[FD_PATH_SIZE];

	return handle < 0 ? handle : sys_read_link(sys_fd_path(handle, link), ret, size);
}

int sys_write_all(int fd, const void *data, size_t size)
{
	for (size_t done = 0; done < size;) {
		long count = sys(SYS_write, fd, (const char *)data + done, size - done);

		if (count <= 0)
			return count ? (int)count : -EIO;
		done += count;
	}
	return 0;
}

int sys_each_line(const char *path, bool (*visit)(void *context, char *line), void *context)
{
	AUTO_CLOSE int fd = sys_open(AT_FDCWD, path, O_RDONLY);

	return fd < 0 ? fd : sys_each_line_in(fd, visit, context);
}

int sys_each_line_in(int fd, bool (*visit)(void *context, char *line), void *context)
{
	char buffer[2 * PATH_MAX];
	size_t held = 0;
	bool skipping = false;
	long count;

#ifdef __clang_analyzer__
	memset(buffer, 0, sizeof buffer); /* it cannot see that the kernel fills it */
#endif
	while ((count = sys(SYS_read, fd, buffer + held, sizeof buffer - held)) > 0) {
		char *line = buffer, *end = buffer + held + count;

		for (char *newline; (newline = memchr(line, '\n', end - line)); line = newline + 1) {
			*newline = '\0';
			if (!skipping && !visit(context, line))
				return 0;
			skipping = false;
		}
		held = end - line;
		if (held == sizeof buffer) {
			skipping = true;
			held = 0;
		}
		memmove(buffer, line, held);
	}
	return (int)count;
}

int sys_each_entry(int folder, bool (*visit)(void *context, const char *name), void *context)
{
	_Alignas(struct dirent64) char buffer[4096] = "";
	long count;

	while ((count = sys(SYS_getdents64, folder, buffer, sizeof buffer)) > 0)
		for (long at = 0; at < count;) {
			const struct dirent64 *entry = (const void *)(buffer + at);

			if (!visit(context, buffer + at + offsetof(struct dirent64, d_name)))
				return 0;
			at += entry->d_reclen;
		}
	return (int)count;
}

struct number_query {
	const char *key;
	uint64_t value;
};

static bool match_key(void *context, char *line)
{
	struct number_query *query = context;
	const char *rest = text_after(line, query->key);

	if (!rest)
		return true;
	rest += strspn(rest, " \t");
	if (*rest >= '0' && *rest <= '9')
		query->value = text_take_number(&rest, 10);
	return false;
}

uint64_t sys_read_number(const char *folder, const char *file, const char *key, uint64_t fallback)
{
	struct number_query query = { key, fallback };
	char path[PATH_MAX];
	struct text text = text_on(path, sizeof path);

	text_add(&text, folder);
	text_add(&text, file);
	sys_each_line(path, match_key, &query);
	return query.value;
}

struct descriptor_walk {
	int left_out;
	bool (*visit)(void *context, int fd);
	void *context;
};

static bool visit_descriptor(void *context, const char *name)
{
	const struct descriptor_walk *walk = context;
	int fd = *name == '.' ? walk->left_out : (int)text_take_number(&name, 10);

	return fd == walk->left_out || walk->visit(walk->context, fd);
}

int sys_each_descriptor(const char *folder, bool (*visit)(void *context, int fd), void *context)
{
	AUTO_CLOSE int listing = sys_open(AT_FDCWD, folder, O_RDONLY | O_DIRECTORY);
	struct descriptor_walk walk = { strcmp(folder, OWN_DESCRIPTORS) ? -1 : listing, visit, context };

	return listing < 0 ? listing : sys_each_entry(listing, visit_descriptor, &walk);
}

static bool close_unless_kept(void *kept, int fd)
{
	if (fd != *(int *)kept)
		sys_close(&fd);
	return true;
}

int sys_close_all_but(int kept)
{
	if ((kept <= 0 || !sys(SYS_close_range, 0, kept - 1)) && !sys(SYS_close_range, kept + 1, ~0U))
		return 0;
	sys(SYS_close, kept == 0 ? 1 : 0); /* the table may be full */
	return sys_each_descriptor(OWN_DESCRIPTORS, close_unless_kept, &kept);
}

void sys_try_flock(int fd)
{
	for (int i = 0; i < FLOCK_TRIES && sys(SYS_flock, fd, LOCK_EX | LOCK_NB) == -EWOULDBLOCK; i++)
		sys_sleep(200 + 50 * i);
}

long sys_miss_count(bool or_preempted)
{
	struct rusage usage = { 0 };

	sys(SYS_getrusage, RUSAGE_THREAD, &usage);
	/* A fast disk may answer before the thread sleeps. */
	return usage.ru_nvcsw + usage.ru_inblock + (or_preempted ? usage.ru_nivcsw : 0);
}

bool sys_call_missed(long before)
{
	long after = sys_miss_count(false);

	/* A tracer puts every call to sleep: once between two counts, and twice around a call. */
	return after != before && after - before > 2 * (sys_miss_count(false) - after);
}

bool sys_process_missed(void)
{
	struct rusage usage = { 0 };

	sys(SYS_getrusage, RUSAGE_SELF, &usage);
	return usage.ru_majflt || usage.ru_inblock;
}

void futex_wait(const uint32_t *word, uint32_t value, uint64_t timeout)
{
	struct timespec relative = to_timespec(timeout);

	sys(SYS_futex, word, FUTEX_WAIT, value, &relative);
}

void futex_wake(const uint32_t *word)
{
	sys(SYS_futex, word, FUTEX_WAKE, INT_MAX);
}

void lock_acquire(struct lock *lock)
{
	uint32_t expected = UNLOCKED;

	if (COMPARE_EXCHANGE(lock->state, &expected, LOCKED))
		return;
	while (EXCHANGE(lock->state, CONTENDED) != UNLOCKED)
		sys(SYS_futex, &lock->state, FUTEX_WAIT_PRIVATE, CONTENDED, NULL);
}

void lock_release(struct lock *lock)
{
	if (EXCHANGE(lock->state, UNLOCKED) == CONTENDED)
		sys(SYS_futex, &lock->state, FUTEX_WAKE_PRIVATE, 1);
}
