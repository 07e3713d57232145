#include "prefetch/fetch/profile.h"

#include "prefetch/base/sys.h"
#include "tests/unit/prefetch_test.h"

#include <sys/param.h>

enum { MEGABYTE = 1000 * 1000, ROUNDS = 40 };

/* Fetches round after round from a link, and returns the rate that it settles at, in bytes a second. */
static uint64_t settled_rate(struct profile profile, uint64_t link_rate)
{
	uint64_t rate = 0;

	for (int round = 0; round < ROUNDS; round++) {
		struct pace pace = profile_pace(&profile);
		uint64_t in_flight = (uint64_t)pace.piece * pace.streams, before = profile.delivered;
		/* A piece takes longer than a small read, even on an idle link. */
		uint64_t time = MAX(profile.latency * 5 / 4, in_flight * SECOND / link_rate);

		assert_in_range(in_flight, 1, pace.window);
		profile.delivered += in_flight;
		profile_note_delivery(&profile, before, time);
		rate = in_flight * SECOND / time;
	}
	return rate;
}

static void the_window_grows_until_the_link_is_full(void **state)
{
	for (uint64_t latency = MILLISECOND; latency <= 40 * MILLISECOND; latency += MILLISECOND) {
		for (uint64_t rate = 50 * MEGABYTE; rate <= 1000 * MEGABYTE; rate += 50 * MEGABYTE) {
			struct profile quiet_opens = { .latency = latency };
			struct profile opens_ask = { .latency = latency, .opens_ask = 1 };

			assert_in_range(settled_rate(quiet_opens, rate), rate * 95 / 100, rate * 101 / 100);
			assert_in_range(settled_rate(opens_ask, rate), rate * 95 / 100, rate * 101 / 100);
		}
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_window_grows_until_the_link_is_full),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
