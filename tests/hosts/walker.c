/*
 * Walks a tree with one of libc's functions and prints all that it is told: walker FUNCTION[@VERSION] FLAGS
 * ROOT
 *
 * For glob, ROOT is a pattern. The others also open each file called "data", by the name that they give for
 * it.
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <fts.h>
#include <ftw.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { SENTINEL = 12345, UNMET_NEED = 77 };

static int flags;

static void use(const char *path)
{
	if (strstr(path, "data"))
		printf("opened %d\n", close(open(path, O_RDONLY)));
}

static int complain(const char *path, int error)
{
	printf("cannot read %s: %d\n", path, error);
	return 0;
}

static void run_glob(__typeof__(&glob) function, const char *pattern)
{
	glob_t found = { .gl_closedir = free };
	int result = function(pattern, flags, complain, &found);

	if (result == 0 && function != glob) /* the older one may leave another, which means nothing then */
		errno = 0;
	printf("%d errno %d flags %x untouched %d\n", result, errno, found.gl_flags,
	       found.gl_closedir == free && !found.gl_opendir && !found.gl_stat);
	for (size_t i = 0; i < found.gl_pathc; i++)
		puts(found.gl_pathv[i]);
	globfree(&found);
}

static int visit(const char *path, const struct stat *status, int type)
{
	printf("%s %d errno %d\n", path, type, errno);
	use(path);
	return 0;
}

static int visit_in_place(const char *path, const struct stat *status, int type, struct FTW *place)
{
	printf("%s %d %d %d errno %d\n", path, type, place->base, place->level, errno);
	use(flags & FTW_CHDIR ? path + place->base : path);
	return strstr(path, "skipped") && flags & FTW_ACTIONRETVAL ? FTW_SKIP_SUBTREE : 0;
}

static void run_fts(__typeof__(&fts_read) function, char *root)
{
	FTS *walk = fts_open((char *[]){ root, NULL }, flags, NULL);

	for (const FTSENT *entry; (entry = function(walk));) {
		printf("%s %s %d errno %d\n", entry->fts_path, entry->fts_accpath, entry->fts_info, errno);
		use(entry->fts_accpath);
	}
	printf("errno %d\n", errno);
	fts_close(walk);
}

static void *find(const char *name, const char *version)
{
	const struct {
		const char *name;
		void *function;
	} linked[] = {
		{ "glob", glob },         { "glob64", glob64 },
		{ "ftw", ftw },           { "ftw64", ftw64 },
		{ "nftw", nftw },         { "nftw64", nftw64 },
		{ "fts_read", fts_read }, { "fts64_read", fts64_read },
	};

	for (size_t i = 0; !version && i < sizeof linked / sizeof *linked; i++)
		if (!strcmp(name, linked[i].name))
			return linked[i].function;
	return version ? dlvsym(RTLD_DEFAULT, name, version) : NULL;
}

int main(int argc, char **argv)
{
	char *version = argv[1];
	const char *name = strsep(&version, "@");
	void *function = find(name, version);

	if (!function)
		return UNMET_NEED;
	flags = (int)strtol(argv[2], NULL, 0);
	use("data-before");
	errno = SENTINEL;
	if (!strncmp(name, "glob", 4))
		run_glob(function, argv[3]);
	else if (!strncmp(name, "ftw", 3))
		printf("%d\n", ((__typeof__(&ftw))function)(argv[3], visit, 8));
	else if (!strncmp(name, "nftw", 4))
		printf("%d\n", ((__typeof__(&nftw))function)(argv[3], visit_in_place, 8, flags));
	else
		run_fts(function, argv[3]);
	use("data-after");
	return 0;
}
