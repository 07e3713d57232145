/* The roster against a naive model, under random use. */
#include "tests/unit/letters.h"
#include "tools/cli/simulate/roster.h"

enum { KEYS = 100, STEPS = 3000 };

struct member {
	uint32_t seat, touched; /* both 0 if absent */
};

/* Many keys share a half, so a roster that compared only one would mix them up. */
static uint64_t key_of(uint32_t member)
{
	return pair_key(member / 10, member % 10);
}

static struct member *oldest_of(struct member *members)
{
	struct member *oldest = NULL;

	for (struct member *member = members; member < members + KEYS; member++)
		if (member->seat && (!oldest || member->touched < oldest->touched))
			oldest = member;
	return oldest;
}

static void check_against_naive_model(uint32_t limit, uint64_t seed)
{
	struct roster roster = { limit };
	struct member members[KEYS] = { 0 };

	for (uint32_t time = 1; time < STEPS; time++) {
		uint32_t chosen = random_below(&seed, KEYS), seat = roster_touch(&roster, key_of(chosen));

		assert_int_equal(seat, members[chosen].seat);
		if (!seat) {
			if (roster.count == limit)
				*oldest_of(members) = (struct member){ 0 };
			seat = roster_add(&roster, key_of(chosen));
			assert_in_range(seat, 1, limit);
		}
		members[chosen] = (struct member){ seat, time };
		assert_int_equal(roster_newest(&roster), seat);
		assert_int_equal(roster_oldest(&roster), oldest_of(members)->seat);
		if (!random_below(&seed, 4)) {
			roster_remove(&roster, seat);
			members[chosen] = (struct member){ 0 };
		}

		uint32_t count = 0;
		for (uint32_t member = 0; member < KEYS; member++) {
			assert_int_equal(roster_find(&roster, key_of(member)), members[member].seat);
			count += members[member].seat != 0;
		}
		assert_int_equal(roster.count, count);
	}
	roster_free(&roster);
}

static void a_roster_agrees_with_a_naive_model(void **state)
{
	for (uint32_t limit = 1; limit <= KEYS; limit += 3)
		check_against_naive_model(limit, limit);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_roster_agrees_with_a_naive_model),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
