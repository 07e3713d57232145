#include "preload/keep_out.h"

#include "prefetch/base/sys.h"

enum { USUAL_MARK = 0x66707265 };

static bool is_blind, was_marked;

/* A limit that cannot be read counts as 0. */
static struct rlimit get_limit(void)
{
	struct rlimit limit = { 0 };

	sys(SYS_prlimit64, 0, RLIMIT_LOCKS, NULL, &limit);
	return limit;
}

/* A hard limit of 0 leaves no value to tell by, so there every process counts as marked. */
static rlim_t mark_below(rlim_t hard_limit)
{
	return hard_limit > USUAL_MARK ? USUAL_MARK : hard_limit - (hard_limit > 0);
}

bool keep_out_is_marked(void)
{
	if (LOAD(is_blind))
		return true;
	struct rlimit limit = get_limit();
	bool marked = limit.rlim_cur == mark_below(limit.rlim_max);
	STORE(was_marked, marked);
	return marked;
}

struct rlimit keep_out_mark(void)
{
	struct rlimit before = get_limit(), marked = { mark_below(before.rlim_max), before.rlim_max };

	sys(SYS_prlimit64, 0, RLIMIT_LOCKS, &marked, NULL);
	STORE(was_marked, true);
	return before;
}

void keep_out_unmark(const struct rlimit *before)
{
	sys(SYS_prlimit64, 0, RLIMIT_LOCKS, before, NULL);
	STORE(was_marked, false);
}

void keep_out_mark_again(void)
{
	if (LOAD(was_marked) && !LOAD(is_blind))
		keep_out_mark();
}

bool keep_out_set_blind(bool blind)
{
	return EXCHANGE(is_blind, blind) != blind;
}
