/*
 * Readers take no lock, and see whole files because writers publish by rename. Nothing is synced: a model
 * torn by a power cut fails its checksum and is learned again.
 */
#include "prefetch/model/store.h"

#include "prefetch/base/path.h"
#include "prefetch/model/ownership.h"

#include <limits.h>
#include <string.h>
#include <unistd.h>

#define DRAFT_PREFIX ".draft-"
#define IDLE_PREFIX ".idle-"

enum {
	DRAFT_SECONDS = 600, /* no live writer takes this long */
	DAY_SECONDS = 24 * 3600,
	HASH_DIGITS = 16,
	READABLE_NAME_LENGTH = 32, /* what STORE_NAME_SIZE leaves */
	MAX_CREATED_PARENTS = 8,   /* more missing folders than this are a typing error */
};

/* Under sudo, HOME may be another user's, and writable by their group. A folder of root's would break it. */
static bool may_create_in(const struct stat *parent, bool chosen)
{
	return file_is_ours(parent) ||
	       (parent->st_mode & (S_IWGRP | S_IWOTH) && (chosen || parent->st_uid == 0));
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
	return make_folder(path, chosen ? MAX_CREATED_PARENTS : 1, chosen, only_check);
}

int store_check_creation(const struct settings *settings)
{
	return make_store(settings, true);
}

/* Another user's link could lead root to write in any folder of root's. */
static int open_folder(const char *path, int flags)
{
	int folder = sys_open(AT_FDCWD, path, flags | O_DIRECTORY | O_NOFOLLOW);
	struct stat link = { 0 };

	if (folder != -ENOTDIR && folder != -ELOOP)
		return folder;
	int error = (int)sys(SYS_newfstatat, AT_FDCWD, path, &link, AT_SYMLINK_NOFOLLOW);
	if (error)
		return error;
	return link.st_uid == 0 || file_is_ours(&link) ? sys_open(AT_FDCWD, path, flags | O_DIRECTORY)
	                                               : -EPERM;
}

static int open_private(const struct settings *settings, enum store_access access)
{
	int flags = access == STORE_LOOKUP ? O_PATH : O_RDONLY, store = open_folder(settings->store, flags);
	struct stat status;

	if (store == -ENOENT && access == STORE_WRITE) {
		int error = make_store(settings, false);

		store = error ? error : open_folder(settings->store, flags);
	}
	if (store < 0)
		return store;

	int error = sys_stat(store, "", &status);
	if (!error && !file_is_private(store, &status))
		error = -EPERM;
	if (!error && access == STORE_WRITE && !file_is_ours(&status))
		error = -EACCES;
	if (!error)
		return store;
	sys_close(&store);
	return error;
}

int store_open_shared(const char *path)
{
	int store = sys_open(AT_FDCWD, path, O_PATH | O_DIRECTORY);
	struct stat status;
	int error = store < 0 ? store : sys_stat(store, "", &status);

	if (!error && !(status.st_mode & S_IWOTH))
		return store;
	sys_close(&store);
	return error ? error : -EPERM;
}

int store_open(const struct settings *settings, enum store_access access)
{
	int store = open_private(settings, access);

	if (store != -EPERM || access == STORE_WRITE || settings->mode != MODE_FROZEN ||
	    settings->store_is_default)
		return store;
	long refusal = sys(SYS_faccessat, AT_FDCWD, settings->store, W_OK);
	return refusal == -EACCES || refusal == -EROFS ? store_open_shared(settings->store) : store;
}

void store_each_shared(const struct settings *settings, bool (*visit)(void *context, int store),
                       void *context)
{
	char path[sizeof settings->shared];
	const char *list = settings->shared, *item;
	size_t length;

	while (text_next_item(&list, &item, &length)) {
		struct text text = text_on(path, sizeof path);

		text_add_bytes(&text, item, length);
		AUTO_CLOSE int store = length ? store_open_shared(path) : -ENOENT;
		if (store >= 0 && !visit(context, store))
			return;
	}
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

void store_annex_name(const char *model_name, const struct signature *command, char ret[STORE_NAME_SIZE])
{
	struct text name = text_on(ret, STORE_NAME_SIZE);

	text_add(&name, model_name);
	text_add(&name, ".");
	text_add_number(&name, command->whole % MAX_ANNEXES, 10, 1);
}

/* What follows a model's name, or NULL if `name` does not start with one. */
static const char *after_model_name(const char *name)
{
	const char *dash = strrchr(name, '-');

	if (!dash || strlen(name) >= STORE_NAME_SIZE || strchr(name, '/') ||
	    strspn(dash + 1, "0123456789abcdef") != HASH_DIGITS)
		return NULL;
	return text_after(dash + 1 + HASH_DIGITS, MODEL_SUFFIX);
}

bool store_is_model_name(const char *name)
{
	const char *rest = after_model_name(name);

	return rest && !*rest;
}

bool store_holds_launches(const char *name)
{
	const char *rest = after_model_name(name);

	return rest &&
	       (!*rest || (*rest == '.' && rest[1] >= '0' && rest[1] < '0' + MAX_ANNEXES && !rest[2]));
}

bool store_is_mark_name(const char *name)
{
	return text_after(name, KNOWN_PREFIX) || text_after(name, IDLE_PREFIX);
}

bool store_are_namesakes(const char *a, const char *b)
{
	return strlen(a) == strlen(b) && store_is_model_name(a) && store_is_model_name(b) &&
	       !strncmp(a, b, strrchr(a, '-') - a);
}

/*
 * One open and no lookup beside it, since each is a round trip on NFS. Only root can put a device in the
 * folder itself, but a link may lead to one.
 */
static int open_file(int store, const char *name, struct stat *ret_status)
{
	int fd = sys_open(store, name, O_RDONLY | O_NONBLOCK | O_NOFOLLOW);

	if (fd == -ENOENT)
		return fd;
	if (fd == -ELOOP || fd == -EACCES || fd == -ENXIO)
		return sys_open_regular(store, name, O_RDONLY, ret_status);

	int error = fd < 0 ? fd : sys_stat(fd, "", ret_status);
	if (!error && S_ISREG(ret_status->st_mode))
		return fd;
	sys_close(&fd);
	return error ? error : -EBADFD;
}

/* A folder that is not the user's alone was let in on its owner's word, which covers its files. */
static bool is_trusted(int store, int fd, const struct stat *status)
{
	struct stat folder;

	if (file_is_private(fd, status))
		return true;
	return !(status->st_mode & S_IWOTH) && !sys_stat(store, "", &folder) &&
	       (!file_is_ours(&folder) || file_is_shared(store, &folder));
}

static int check_header(int fd)
{
	struct model_header header = { 0 };
	long count = sys(SYS_pread64, fd, &header, sizeof header, 0);

	return count < 0 ? (int)count : model_check_header(&header, count);
}

int store_read_bytes(int store, const char *name, size_t most, struct allocator *allocator, char **ret,
                     struct stat *ret_status)
{
	AUTO_CLOSE int fd = open_file(store, name, ret_status);

	if (fd < 0)
		return fd == -EBADFD ? -EBADMSG : fd;
	size_t size = ret_status->st_size;
	if (!is_trusted(store, fd, ret_status) || !size || size > most) {
		int error = check_header(fd);

		return error ? error : -EBADMSG;
	}

	/* Read, not mapped: a mapping of a file that shrinks raises SIGBUS. */
	*ret = allocate(allocator, size);
	if (!*ret)
		return -ENOMEM;
	for (size_t done = 0; done < size;) {
		long count = sys(SYS_read, fd, *ret + done, size - done);

		if (count <= 0)
			return count ? (int)count : -EBADMSG;
		done += count;
	}
	return 0;
}

int store_read(int store, const char *name, struct model *model, struct stat *ret_status)
{
	char proper_name[STORE_NAME_SIZE], *bytes;
	int error = store_read_bytes(store, name, MAX_MODEL_SIZE, model->paths.allocator, &bytes, ret_status);

	if (!error)
		error = model_decode(model, bytes, ret_status->st_size);
	if (error)
		return error;
	store_name(model->paths.texts[PROGRAM_FILE], proper_name);
	if (text_after(name, proper_name))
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
		return status->st_mode && (!file_is_ours(status) || !(status->st_mode & S_IRUSR));
	return !read_error || read_error == -EBADMSG;
}

/* A stamp from the future counts as old, or a clock that was once wrong would keep a file for ever. */
static bool is_older(const struct stat *status, int64_t seconds)
{
	int64_t now = (int64_t)(sys_clock(CLOCK_REALTIME) / SECOND);

	return now && (status->st_mtime < now - seconds || status->st_mtime > now + seconds);
}

int store_each_name(int store, bool (*visit)(void *context, const char *name), void *context)
{
	AUTO_CLOSE int listing = sys_open(store, ".", O_RDONLY | O_DIRECTORY);

	return listing < 0 ? listing : sys_each_entry(listing, visit, context);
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
	else if (store_is_mark_name(name))
		unwanted = ++litter->marks >= MAX_MARKS;
	if (unwanted)
		sys(SYS_unlinkat, litter->store, name, 0);
	return true;
}

void store_sweep(int store)
{
	store_each_name(store, sweep_entry, &(struct litter){ store });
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

uint64_t store_last_use(const struct stat *status)
{
	uint64_t used = (uint64_t)status->st_mtime * SECOND + status->st_mtim.tv_nsec / 1000;

	return used > sys_clock(CLOCK_REALTIME) + (uint64_t)DAY_SECONDS * SECOND ? 0 : used;
}

/* One that cannot be read may be newer too. */
bool store_remove_unless_newer(int store, const char *name)
{
	AUTO_CLOSE int fd = open_file(store, name, &(struct stat){ 0 });
	int error = fd < 0 ? fd : check_header(fd);

	return (!error || error == -EBADMSG) && !sys(SYS_unlinkat, store, name, 0);
}
