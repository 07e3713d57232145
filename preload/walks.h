/* Records the folders that libc walks for the host, whose opens no wrapper sees. */
#pragma once

#include <fts.h>
#include <ftw.h>
#include <glob.h>

/* What a glob_t held before our functions were put in. */
struct glob_loan {
	glob_t *borrower; /* NULL if none were */
	glob_t before;
};

/* Returns the flags to call glob with. */
int lend_glob_functions(glob_t *found, int flags, struct glob_loan *ret);
void take_back_glob_functions(const struct glob_loan *loan);

typedef int visitor(const char *path, const struct stat *status, int type, struct FTW *place);

/* Returns what to give ftw or nftw in place of `visit`. */
visitor *watch_visitor(visitor *visit, int flags);

void note_fts_entry(const FTS *walk, const FTSENT *entry);
