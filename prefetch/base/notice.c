#include "prefetch/base/notice.h"

#include "prefetch/base/sys.h"

_Static_assert(NOTICE_COUNT <= 31, "a stored launch has 31 bits for them");

static void add_at(struct notices *notices, enum notice notice, uint64_t time)
{
	uint64_t never = 0;

	COMPARE_EXCHANGE(notices->times[notice], &never, time);
}

void notices_add(struct notices *notices, enum notice notice)
{
	if (!LOAD(notices->times[notice]))
		add_at(notices, notice,
		       sys_clock(CLOCK_REALTIME) | 1); /* not 0, even if the clock is refused */
}

void notices_merge(struct notices *notices, const struct notices *more)
{
	for (enum notice notice = 0; notice < NOTICE_COUNT; notice++)
		add_at(notices, notice, LOAD(more->times[notice]));
}

uint32_t notices_bits(const struct notices *notices)
{
	uint32_t bits = 0;

	for (enum notice notice = 0; notice < NOTICE_COUNT; notice++)
		bits |= (uint32_t)(LOAD(notices->times[notice]) != 0) << notice;
	return bits;
}

const char *notice_name(enum notice notice)
{
#define NOTICE_NAME(name, word, meaning) word,
	/* Not pointers, each of which the loader would have to relocate. */
	static const char names[][24] = { NOTICES(NOTICE_NAME) };

	return names[notice];
}

const char *notice_meaning(enum notice notice)
{
#define NOTICE_MEANING(name, word, meaning) meaning,
	static const char *const meanings[] = { NOTICES(NOTICE_MEANING) };

	return meanings[notice];
}
