/*
 * Readers take no lock, and see whole files because writers publish by rename. Nothing is synced: a model
 * torn by a power cut fails its checksum and is learned again.
 */
#include "prefetch/model/store.h"

#include "prefetch/base/path.h"
#include "prefetch/base/sort.h"

#include <limits.h>
#include <string.h>
#include <unistd.h>

#define DRAFT_PREFIX ".draft-"
#define IDLE_PREFIX ".idle-"

enum { DRAFT_SECONDS = 600, DAY_SECONDS = 24 * 3600, HASH_DIGITS = 16, READABLE_NAME_LENGTH = 32 };

static bool is_ours(const struct stat *status)
{
	return status->st_uid == sys(SYS_geteuid);
}

static bool is_shared(const struct stat *status)
{
	return status->st_mode & (S_IWGRP | S_IWOTH);
}

static bool is_trusted(const struct stat *status)
{
	return (status->st_uid == 0 || is_ours(status)) && !is_shared(status);
}

/* Under sudo, HOME may be another user's, and writable by their group. A folder of root's would break it. */
static bool may_create_in(const struct stat *parent, bool chosen)
{
	return is_ours(parent) || (is_shared(parent) && (chosen || parent->st_uid == 0));
}

/* Creates `path`, and up to `parents` folders above it. */
static int make_folder(char *path, int parents, bool chosen, bool only_check)
{
	char *slash = strrchr(path, '/');
	struct stat parent;

	if (!slash)
		return -ENOENT;
	*slash = '\0';
	int error = sys_stat(AT_FDCWD, *path ? path : "/", &parent);
	if (error == -ENOENT && parents)
		error = make_folder(path, parents - 1, chosen, only_check);
	else if (!error && !may_create_in(&parent, chosen))
		error = -EACCES;
	else if (!error && only_check)
		error = (int)sys(SYS_faccessat, AT_FDCWD, *path ? path : "/", W_OK | X_OK);
	*slash = '/';
	if (error || only_check)
		return error;

	struct stat made;
	error = (int)sys(SYS_mkdirat, AT_FDCWD, path, S_IRWXU);
	/* The host's umask must not leave the user a ~/.cache that nothing can enter. */
	if (!error && !sys_stat(AT_FDCWD, path, &made) && (made.st_mode & S_IRWXU) != S_IRWXU)
		sys(SYS_fchmodat, AT_FDCWD, path, S_IRWXU);
	return error == -EEXIST ? 0 : error;
}

static int make_store(const struct settings *settings, bool only_check)
{
	bool chosen = !settings->store_is_default;
	char path[sizeof settings->store];

	text_copy(path, sizeof path, settings->store);
	/* ~/.cache may be created, but never the home folder. */
	return make_folder(path, chosen ? 8 : 1, chosen, only_check);
}

int store_check_creation(const struct settings *settings)
{
	return make_store(settings, true);
}

/* Another user's link could lead root to write in any folder of root's. */
static int open_folder(const char *path)
{
	int folder = sys_open(AT_FDCWD, path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
	struct stat link = { 0 };

	if (folder != -ENOTDIR && folder != -ELOOP)
		return folder;
	int error = (int)sys(SYS_newfstatat, AT_FDCWD, path, &link, AT_SYMLINK_NOFOLLOW);
	if (error)
		return error;
	return link.st_uid == 0 || is_ours(&link) ? sys_open(AT_FDCWD, path, O_RDONLY | O_DIRECTORY) : -EPERM;
}

int store_open(const struct settings *settings, enum store_access access)
{
	int store = open_folder(settings->store);
	struct stat status;

	if (store == -ENOENT && access == STORE_WRITE) {
		int error = make_store(settings, false);

		store = error ? error : open_folder(settings->store);
	}
	if (store < 0)
		return store;

	int error = sys_stat(store, "", &status);
	if (!error && !is_trusted(&status))
		error = -EPERM;
	if (!error && access == STORE_WRITE && !is_ours(&status))
		error = -EACCES;
	if (!error)
		return store;
	sys_close(&store);
	return error;
}

static void add_hash(struct text *name, const char *path)
{
	text_add_number(name, text_hash(path, strlen(path), 0), 16, HASH_DIGITS);
}

void store_name(const char *program, char ret[STORE_NAME_SIZE])
{
	struct text name = text_on(ret, STORE_NAME_SIZE);

	for (const char *c = path_base_name(program); *c && name.length < READABLE_NAME_LENGTH; c++) {
		bool plain = (*c >= 'a' && *c <= 'z') || (*c >= 'A' && *c <= 'Z') ||
		             (*c >= '0' && *c <= '9') || (name.length && strchr("+-.", *c));

		text_add_bytes(&name, plain ? c : "_", 1);
	}
	text_add(&name, "-");
	add_hash(&name, program);
	text_add(&name, MODEL_SUFFIX);
}

bool store_is_model_name(const char *name)
{
	const char *dash = strrchr(name, '-');

	return dash && strlen(name) < STORE_NAME_SIZE &&
	       strspn(dash + 1, "0123456789abcdef") == HASH_DIGITS &&
	       !strcmp(dash + 1 + HASH_DIGITS, MODEL_SUFFIX);
}

static int check_header(int fd)
{
	struct model_header header = { 0 };
	long count = sys(SYS_pread64, fd, &header, sizeof header, 0);

	return count < 0 ? (int)count : model_check_header(&header, count);
}

int store_read(int store, const char *name, struct model *model, struct stat *ret_status)
{
	AUTO_CLOSE int fd = sys_open_regular(store, name, O_RDONLY, ret_status);
	char proper_name[STORE_NAME_SIZE];

	if (fd < 0)
		return fd == -EBADFD ? -EBADMSG : fd;
	size_t size = ret_status->st_size;
	if (!is_trusted(ret_status) || !size || size > MAX_MODEL_SIZE) {
		int error = check_header(fd);

		return error ? error : -EBADMSG;
	}

	/* Read, not mapped: a mapping of a file that shrinks raises SIGBUS. */
	char *bytes = allocate(model->paths.allocator, size);
	if (!bytes)
		return -ENOMEM;
	for (size_t done = 0; done < size;) {
		long count = sys(SYS_read, fd, bytes + done, size - done);

		if (count <= 0)
			return count ? (int)count : -EBADMSG;
		done += count;
	}
	int error = model_decode(model, bytes, size);
	if (error)
		return error;
	store_name(model->paths.texts[PROGRAM_FILE], proper_name);
	if (!strcmp(name, proper_name))
		return 0;
	model_init(model, model->paths.allocator);
	return -EBADMSG;
}

bool store_may_replace(int read_error, const struct stat *status)
{
	if (read_error == -ENOENT)
		return !status->st_mode;
	/* As root may leave behind. Any other refusal may pass, and hide a good model. */
	if (read_error == -EACCES)
		return status->st_mode && (!is_ours(status) || !(status->st_mode & S_IRUSR));
	return !read_error || read_error == -EBADMSG;
}

/* A stamp from the future counts as old, or a clock that was once wrong would keep a file for ever. */
static bool is_older(const struct stat *status, int64_t seconds)
{
	int64_t now = (int64_t)(sys_clock(CLOCK_REALTIME) / SECOND);

	return now && (status->st_mtime < now - seconds || status->st_mtime > now + seconds);
}

static void each_name(int store, bool (*visit)(void *context, const char *name), void *context)
{
	sys(SYS_lseek, store, 0, SEEK_SET);
	sys_each_entry(store, visit, context);
}

struct litter {
	int store;
	size_t drafts, marks;
};

/* Taking a live writer's draft only makes its rename fail. */
static bool sweep_entry(void *context, const char *name)
{
	struct litter *litter = context;
	struct stat status;
	bool unwanted = false;

	if (text_after(name, DRAFT_PREFIX))
		unwanted = (!sys_stat(litter->store, name, &status) && is_older(&status, DRAFT_SECONDS)) ||
		           ++litter->drafts >= MAX_DRAFTS;
	else if (text_after(name, IDLE_PREFIX))
		unwanted = ++litter->marks >= MAX_MODELS;
	if (unwanted)
		sys(SYS_unlinkat, litter->store, name, 0);
	return true;
}

/* Makes room for one more draft or mark. Before, not after: a program may be killed in every save. */
static void sweep(int store)
{
	each_name(store, sweep_entry, &(struct litter){ store });
}

static int check_unchanged(int store, const char *name, const struct stat *before)
{
	struct stat now;
	int error = sys_stat(store, name, &now);

	if (error && error != -ENOENT)
		return error;
	bool same = now.st_ino == before->st_ino && now.st_size == before->st_size &&
	            !memcmp(&now.st_mtim, &before->st_mtim, sizeof now.st_mtim);
	return same ? 0 : -EAGAIN;
}

int store_write(int store, const char *name, const struct stat *before, const void *bytes, size_t size)
{
	char draft[STORE_NAME_SIZE];
	struct text text = text_on(draft, sizeof draft);

	text_add(&text, DRAFT_PREFIX);
	text_add_number(&text, sys(SYS_gettid), 10, 1);
	text_add(&text, "-");
	text_add_number(&text, sys_clock(CLOCK_REALTIME), 10, 1);

	sweep(store);
	int fd = sys_open(store, draft, O_WRONLY | O_CREAT | O_EXCL);
	if (fd < 0)
		return fd;
	sys(SYS_fchmod, fd, 0600); /* whatever the host's umask */
	int error = sys_write_all(fd, bytes, size);
	int close_error = (int)sys(SYS_close, fd); /* where NFS reports a full disk */
	if (!error)
		error = close_error ? close_error : check_unchanged(store, name, before);
	if (!error)
		error = (int)sys(SYS_renameat, store, draft, store, name);
	if (error)
		sys(SYS_unlinkat, store, draft, 0);
	return error;
}

void store_mark_used(int store, const char *name, const struct stat *status)
{
	if (is_older(status, DAY_SECONDS))
		sys(SYS_utimensat, store, name, NULL, 0);
}

struct inventory {
	int store;
	struct allocator *allocator;
	uint64_t latest_credible; /* time of use */
	struct stock {
		uint64_t used, size;
		char *name;
	} * models;
	size_t count, capacity;
	uint64_t size;
};

static bool take_stock(void *context, const char *name)
{
	struct inventory *inventory = context;
	bool mark = text_after(name, IDLE_PREFIX);
	struct stat status;

	if (!mark && !store_is_model_name(name))
		return true;
	int error = sys_stat(inventory->store, name, &status);
	if (mark && error == -ENOENT)
		sys(SYS_unlinkat, inventory->store, name, 0);
	if (mark || error)
		return true;

	char *copy = allocate(inventory->allocator, STORE_NAME_SIZE);
	if (!copy || !ARRAY_RESERVE(inventory->allocator, inventory->models, inventory->capacity,
	                            inventory->count + 1))
		return false;
	text_copy(copy, STORE_NAME_SIZE, name);
	uint64_t used = (uint64_t)status.st_mtime * SECOND + status.st_mtim.tv_nsec / 1000;
	if (used > inventory->latest_credible)
		used = 0;
	inventory->models[inventory->count++] = (struct stock){ used, status.st_size, copy };
	inventory->size += status.st_size;
	return true;
}

void store_trim(int store, struct allocator *allocator)
{
	struct inventory inventory = { store, allocator,
		                       sys_clock(CLOCK_REALTIME) + (uint64_t)DAY_SECONDS * SECOND };

	each_name(store, take_stock, &inventory);
	sort(inventory.models, inventory.count, sizeof *inventory.models, compare_keys);
	for (size_t i = 0; i < inventory.count; i++) {
		const struct stock *oldest = &inventory.models[i];
		struct stat status;

		if (inventory.count - i <= MAX_MODELS && inventory.size <= MAX_STORE_SIZE)
			break;
		/* A newer release's models are its own to trim, and an unreadable one may be such. */
		AUTO_CLOSE int fd = sys_open_regular(store, oldest->name, O_RDONLY, &status);
		int error = fd < 0 ? fd : check_header(fd);
		if (!error || error == -EBADMSG)
			sys(SYS_unlinkat, store, oldest->name, 0);
		inventory.size -= oldest->size;
	}
}

bool store_has_idle_mark(const struct settings *settings, const char *executed)
{
	enum { ONLY_IF_CACHED = 0x20 }; /* RESOLVE_CACHED, since Linux 5.12 */
	struct {
		uint64_t flags, mode, resolve;
	} how = { O_PATH | O_CLOEXEC, 0, ONLY_IF_CACHED };
	char path[sizeof settings->store + STORE_NAME_SIZE];
	struct text text = text_on(path, sizeof path);

	text_add(&text, settings->store);
	text_add(&text, "/" IDLE_PREFIX);
	add_hash(&text, executed);
	AUTO_CLOSE int fd = (int)sys(SYS_openat2, AT_FDCWD, path, &how, sizeof how);
	return fd >= 0;
}

void store_set_idle_mark(int store, const char *executed, const char *model_name, bool idle)
{
	char name[STORE_NAME_SIZE], target[STORE_NAME_SIZE] = "";
	struct text text = text_on(name, sizeof name);

	text_add(&text, IDLE_PREFIX);
	add_hash(&text, executed);
	/* Reading the link also brings it into the cache, where the next launch can find it. */
	bool present = sys(SYS_readlinkat, store, name, target, sizeof target - 1) > 0;
	bool right = present && idle && !strcmp(target, model_name);
	if (present && !right)
		sys(SYS_unlinkat, store, name, 0);
	if (idle && !right && !sys_stat(store, model_name, &(struct stat){ 0 })) {
		sweep(store);
		sys(SYS_symlinkat, model_name, store, name);
	}
}
