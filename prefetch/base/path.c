#include "prefetch/base/path.h"

#include "prefetch/base/sys.h"

#include <string.h>
#include <unistd.h>

void path_append(struct text *path, const char *name)
{
	if (*name == '/')
		*path = text_on(path->start, path->size);
	while (*name) {
		size_t length = strchrnul(name, '/') - name;

		/* ".." stays: after a symbolic link it does not undo the previous component. */
		if (length > 1 || (length == 1 && *name != '.')) {
			if (path->length != 1)
				text_add(path, "/");
			text_add_bytes(path, name, length);
		}
		name += length + (name[length] == '/');
	}
	if (!path->length)
		text_add(path, "/");
}

bool path_make_absolute(const char *name, char *ret, size_t size)
{
	struct text path = text_on(ret, size);

	if (*name != '/') {
		if (sys(SYS_getcwd, ret, size) < 0 || *ret != '/') {
			*ret = '\0';
			return false;
		}
		path.length = strlen(ret);
	}
	path_append(&path, name);
	if (path.overflowed)
		*ret = '\0';
	return !path.overflowed;
}

const char *path_base_name(const char *path)
{
	const char *slash = strrchr(path, '/');

	return slash ? slash + 1 : path;
}

bool path_is_within(const char *path, const char *folder)
{
	const char *rest = text_after(path, folder);

	return rest && rest != path && (!*rest || *rest == '/' || rest[-1] == '/');
}

bool path_is_pseudo(const char *path)
{
	return path_is_within(path, "/proc") || path_is_within(path, "/sys") ||
	       (path_is_within(path, "/dev") && !path_is_within(path, "/dev/shm"));
}

/* Matches `c` against the element at `glob`. Returns the next element, or NULL. */
static const char *match_one(const char *glob, const char *end, unsigned char c)
{
	if (*glob == '\\' && glob + 1 < end)
		return (unsigned char)glob[1] == c ? glob + 2 : NULL;
	if (*glob == '[' && glob + 2 < end) {
		bool negated = glob[1] == '!' || glob[1] == '^', found = false;
		const char *member = glob + 1 + negated, *close = memchr(member + 1, ']', end - member - 1);

		for (; close && member < close; member++) {
			unsigned char low = *member;

			if (member[1] == '-' && member + 2 < close)
				member += 2;
			found |= low <= c && c <= (unsigned char)*member;
		}
		if (close)
			return found != negated ? close + 1 : NULL;
	}
	return *glob == '?' || (unsigned char)*glob == c ? glob + 1 : NULL;
}

/* fnmatch reads the calling thread's locale and may allocate. */
static bool glob_matches(const char *glob, const char *end, const char *path)
{
	const char *after_star = NULL, *retry = NULL;

	for (;;) {
		const char *next;

		if (glob == end && (!*path || *path == '/' || end[-1] == '/'))
			return true;
		if (glob < end && *glob == '*') {
			after_star = ++glob;
			retry = path;
		} else if (glob < end && *path && (next = match_one(glob, end, *path))) {
			glob = next;
			path++;
		} else if (retry && *retry) {
			glob = after_star;
			path = ++retry;
		} else {
			return false;
		}
	}
}

bool path_matches(const char *path, const char *globs)
{
	const char *glob;
	size_t length;

	while (text_next_item(&globs, &glob, &length)) {
		if (!length)
			continue;
		if (glob_matches(glob, glob + length,
		                 memchr(glob, '/', length) ? path : path_base_name(path)))
			return true;
	}
	return false;
}

static int check_runnable(const char *path)
{
	struct stat status;
	int error = sys_stat(AT_FDCWD, path, &status);

	if (error < 0)
		return error;
	return S_ISREG(status.st_mode) ? (int)sys(SYS_faccessat, AT_FDCWD, path, X_OK) : -EACCES;
}

int path_search(const char *name, const char *folders, char *ret, size_t size, void (*missed)(const char *))
{
	const char *folder;
	size_t length;
	int verdict = -ENOENT;

	if (!*name)
		return verdict;
	if (strchr(name, '/'))
		folders = "";
	else if (!folders)
		folders = "/bin:/usr/bin";
	while (text_next_item(&folders, &folder, &length)) {
		struct text path = text_on(ret, size);

		text_add_bytes(&path, folder, length);
		text_add(&path, length ? "/" : "");
		text_add(&path, name);
		int error = path.overflowed ? -ENAMETOOLONG : check_runnable(ret);
		if (!error)
			return 0;
		if (error == -EACCES)
			verdict = error;
		if (error == -ENOENT && missed)
			missed(ret);
	}
	return verdict;
}
