#include "tools/cli/common/locate.h"

#include "prefetch/base/text.h"
#include "prefetch/model/store.h"
#include "tools/cli/common/command.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The loader splits LD_PRELOAD at these, and has no way to quote them. */
#define SEPARATORS " :"

bool locate_library(char ret[PATH_MAX])
{
	static const char *const folders[] = { LIBDIR_FROM_BINDIR, "../preload", "." };
	char self[PATH_MAX], candidate[2 * PATH_MAX];

	if (sys_read_link("/proc/self/exe", self, sizeof self) < 0 &&
	    !text_copy(self, sizeof self, BINDIR "/"))
		return false;
	*strrchr(self, '/') = '\0';
	for (size_t i = 0; i < ARRAY_LENGTH(folders); i++) {
		snprintf(candidate, sizeof candidate, "%s/%s/" LIBRARY_NAME, self, folders[i]);
		if (realpath(candidate, ret))
			return true;
	}
	return false;
}

/* Gives a library with an awkward path a second name, in the store. */
static bool link_from_store(char library[PATH_MAX])
{
	struct settings settings;
	char link[PATH_MAX];

	settings_load(environ, &settings);
	AUTO_CLOSE int store = strpbrk(settings.store, SEPARATORS) ? -1 : store_open(&settings, STORE_WRITE);
	snprintf(link, sizeof link, "%s/.%016llx-" LIBRARY_NAME, settings.store,
	         (unsigned long long)text_hash(library, strlen(library), 0));
	return store >= 0 && (!symlink(library, link) || errno == EEXIST) &&
	       text_copy(library, PATH_MAX, link);
}

bool preload_library(void)
{
	const char *others = text_variable(environ, "LD_PRELOAD");
	char library[PATH_MAX], *list;

	if (others && strstr(others, LIBRARY_NAME))
		return true;
	if (!locate_library(library)) {
		warning("cannot find " LIBRARY_NAME " in " LIBDIR_FROM_BINDIR
		        ", seen from the command's folder");
		return false;
	}
	if (strpbrk(library, SEPARATORS) && !link_from_store(library)) {
		warning("cannot preload '%s': LD_PRELOAD cannot hold a space or a colon", library);
		return false;
	}
	if (asprintf(&list, "%s%s%s", others ? others : "", others ? ":" : "", library) < 0 ||
	    setenv("LD_PRELOAD", list, 1) < 0)
		die("out of memory");
	free(list);
	return true;
}
