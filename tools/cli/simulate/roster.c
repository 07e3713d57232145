#include "tools/cli/simulate/roster.h"

#include "tools/cli/common/command.h"
#include "tools/cli/simulate/map.h"

#include <stdlib.h>

struct seat {
	uint64_t key;
	uint32_t newer, older; /* vacant seats are chained through `older` */
	uint32_t next_in_bucket;
};

static void unlink_seat(struct seat *seats, uint32_t seat)
{
	seats[seats[seat].newer].older = seats[seat].older;
	seats[seats[seat].older].newer = seats[seat].newer;
}

static void link_newest(struct seat *seats, uint32_t seat)
{
	seats[seat].newer = 0;
	seats[seat].older = seats[0].older;
	seats[seats[0].older].newer = seat;
	seats[0].older = seat;
}

/* The link that leads to the key's seat, or the 0 that ends its chain. */
static uint32_t *link_to(const struct roster *roster, uint64_t key)
{
	uint32_t *link = &roster->buckets[home_index(key, roster->bucket_count)];

	while (*link && roster->seats[*link].key != key)
		link = &roster->seats[*link].next_in_bucket;
	return link;
}

static void put_in_bucket(struct roster *roster, uint32_t seat)
{
	uint32_t *bucket = &roster->buckets[home_index(roster->seats[seat].key, roster->bucket_count)];

	roster->seats[seat].next_in_bucket = *bucket;
	*bucket = seat;
}

static void grow_buckets(struct roster *roster)
{
	free(roster->buckets);
	roster->bucket_count = roster->bucket_count ? roster->bucket_count * 2 : 16;
	roster->buckets = must(calloc(roster->bucket_count, sizeof *roster->buckets));
	for (uint32_t seat = roster_newest(roster); seat; seat = roster->seats[seat].older)
		put_in_bucket(roster, seat);
}

uint32_t roster_find(const struct roster *roster, uint64_t key)
{
	return roster->count ? *link_to(roster, key) : 0;
}

uint32_t roster_touch(struct roster *roster, uint64_t key)
{
	uint32_t seat = roster_newest(roster);

	if (seat && roster->seats[seat].key == key)
		return seat;
	seat = roster_find(roster, key);
	if (seat) {
		unlink_seat(roster->seats, seat);
		link_newest(roster->seats, seat);
	}
	return seat;
}

uint32_t roster_add(struct roster *roster, uint64_t key)
{
	if (roster->count == roster->limit)
		roster_remove(roster, roster_oldest(roster));
	if (roster->count == roster->bucket_count / 2)
		grow_buckets(roster);

	uint32_t seat = roster->first_vacant;
	if (seat) {
		roster->first_vacant = roster->seats[seat].older;
	} else {
		seat = ++roster->highest_seat;
		RESERVE(roster->seats, roster->capacity, (size_t)seat + 1);
	}
	roster->seats[seat].key = key;
	link_newest(roster->seats, seat);
	put_in_bucket(roster, seat);
	roster->count++;
	return seat;
}

void roster_remove(struct roster *roster, uint32_t seat)
{
	*link_to(roster, roster->seats[seat].key) = roster->seats[seat].next_in_bucket;
	unlink_seat(roster->seats, seat);
	roster->seats[seat].older = roster->first_vacant;
	roster->first_vacant = seat;
	roster->count--;
}

uint32_t roster_oldest(const struct roster *roster)
{
	return roster->count ? roster->seats[0].newer : 0;
}

uint32_t roster_newest(const struct roster *roster)
{
	return roster->count ? roster->seats[0].older : 0;
}

uint64_t roster_key(const struct roster *roster, uint32_t seat)
{
	return roster->seats[seat].key;
}

void roster_free(struct roster *roster)
{
	free(roster->buckets);
	free(roster->seats);
	*roster = (struct roster){ roster->limit };
}
