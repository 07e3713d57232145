/* The 64-bit forms of these functions and structures are the same ones, on the architectures that we build
 * for. */
#include "preload/walks.h"

#include "predictor/allocator.h"
#include "preload/folders.h"
#include "preload/host.h"
#include "preload/paths.h"
#include "preload/symbols.h"
#include "preload/waits.h"

#include <dirent.h>

/*
 * glob can be given the functions that it reads folders with. Ours do just what libc's own would, and so pass
 * by any other preloaded library, which would not have seen these calls either.
 */
static struct {
	DIR *(*opendir)(const char *);
	void *readdir, *closedir;
} libc;

static bool find_libc_functions(void)
{
	if (!LOAD(libc.opendir)) {
		STORE(libc.readdir, symbols_find_in(LIBC_NAME, "readdir", CURRENT_VERSION));
		STORE(libc.closedir, symbols_find_in(LIBC_NAME, "closedir", CURRENT_VERSION));
		STORE(libc.opendir, symbols_find_in(LIBC_NAME, "opendir", CURRENT_VERSION));
	}
	return LOAD(libc.opendir);
}

static void *list_for_glob(const char *path)
{
	DIR *folder = LOAD(libc.opendir)(path);

	note_listing(AT_FDCWD, path, folder, -1);
	return folder;
}

static int look_up_for_glob(const char *path, struct stat *status, int flags)
{
	uint64_t began = waits_begin();
	long result = sys(SYS_newfstatat, AT_FDCWD, path, status, flags);

	waits_end_lookup(began);
	if (result < 0)
		errno = (int)-result;
	note_lookup(AT_FDCWD, path, result == 0);
	return result < 0 ? -1 : 0;
}

static int lstat_for_glob(const char *path, struct stat *status)
{
	return look_up_for_glob(path, status, AT_SYMLINK_NOFOLLOW);
}

static bool old_glob_finds(const char *path)
{
	__typeof__(&glob) old_glob = symbols_find_in(LIBC_NAME, "glob", OLD_VERSION);
	__typeof__(&globfree) release = symbols_find_in(LIBC_NAME, "globfree", CURRENT_VERSION);
	glob_t found;

	if (old_glob(path, GLOB_NOESCAPE, NULL, &found) != 0)
		return false;
	release(&found);
	return true;
}

/*
 * The older glob calls this in place of lstat too. Left to itself, it finds dangling links in some releases
 * of glibc and not in others, so it is asked. Otherwise glob only wants to know of a folder, and a link is
 * none.
 */
static int stat_for_glob(const char *path, struct stat *status)
{
	if (!look_up_for_glob(path, status, 0))
		return 0;

	int error = errno;
	bool found = !lstat_for_glob(path, status) && old_glob_finds(path);
	errno = error;
	return found ? 0 : -1;
}

static void copy_functions(glob_t *to, const glob_t *from)
{
	to->gl_opendir = from->gl_opendir;
	to->gl_readdir = from->gl_readdir;
	to->gl_closedir = from->gl_closedir;
	to->gl_stat = from->gl_stat;
	to->gl_lstat = from->gl_lstat;
}

/* A host that brings its own functions calls the wrappers from them. */
int lend_glob_functions(glob_t *found, int flags, struct glob_loan *ret)
{
	ret->borrower = NULL;
	if (!found || flags & GLOB_ALTDIRFUNC || !host_recorder() || !find_libc_functions())
		return flags;
	ret->borrower = found;
	ret->before = *found;
	found->gl_opendir = list_for_glob;
	found->gl_readdir = LOAD(libc.readdir);
	found->gl_closedir = LOAD(libc.closedir);
	found->gl_stat = stat_for_glob;
	found->gl_lstat = lstat_for_glob;
	return flags | GLOB_ALTDIRFUNC;
}

void take_back_glob_functions(const struct glob_loan *loan)
{
	glob_t *found = loan->borrower;

	if (!found)
		return;
	copy_functions(found, &loan->before);
	if (found->gl_flags != loan->before.gl_flags)
		found->gl_flags &= ~GLOB_ALTDIRFUNC;
}

/*
 * nftw passes its visitor nothing that could say whose walk it is. So each of the host's visitors is bound
 * for good to one of a few relays, which holds under threads, nested walks and longjmp. Odd relays serve
 * FTW_CHDIR.
 */
#define RELAYS(X) X(0) X(1) X(2) X(3) X(4) X(5) X(6) X(7) X(8) X(9) X(10) X(11) X(12) X(13) X(14) X(15)
static visitor *visitors[16];

__attribute__((noinline)) static void note_visit(const char *path, int type, const struct FTW *place,
                                                 bool changes_folder)
{
	bool is_folder = type == FTW_D || type == FTW_DP;

	if (changes_folder) {
		forget_folder();
		path = type == FTW_DP ? "." : path + place->base;
	}
	note_path(is_folder ? EVENT_LIST : EVENT_LOOKUP, AT_FDCWD, path, NULL);
}

#define DEFINE_RELAY(number)                                                                                 \
	static int relay_##number(const char *path, const struct stat *status, int type, struct FTW *place)  \
	{                                                                                                    \
		note_visit(path, type, place, (number) % 2);                                                 \
		return LOAD(visitors[number])(path, status, type, place);                                    \
	}
RELAYS(DEFINE_RELAY)

static bool bind_relay(size_t number, visitor *visit, int flags)
{
	visitor *bound = NULL;

	return number % 2 == !!(flags & FTW_CHDIR) &&
	       (COMPARE_EXCHANGE(visitors[number], &bound, visit) || bound == visit);
}

visitor *watch_visitor(visitor *visit, int flags)
{
	if (!visit || !host_recorder())
		return visit;
#define TRY_RELAY(number)                                                                                    \
	if (bind_relay(number, visit, flags))                                                                \
		return relay_##number;
	RELAYS(TRY_RELAY)
	return visit;
}

/* Unless it is told not to, fts changes the working folder, and names each entry from there. */
void note_fts_entry(const FTS *walk, const FTSENT *entry)
{
	if (!entry || !(walk->fts_options & FTS_NOCHDIR))
		forget_folder();
	if (!entry || entry->fts_info == FTS_DP || entry->fts_info == FTS_NSOK || entry->fts_info == FTS_ERR)
		return;
	if (entry->fts_info == FTS_D)
		note_path(EVENT_LIST, AT_FDCWD, entry->fts_accpath, NULL);
	else if (entry->fts_info != FTS_NS)
		note_path(EVENT_LOOKUP, AT_FDCWD, entry->fts_accpath, NULL);
	else if (entry->fts_errno == ENOENT)
		note_path(EVENT_MISSING, AT_FDCWD, entry->fts_accpath, NULL);
}
