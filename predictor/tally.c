#include "predictor/tally.h"

#include <errno.h>

static struct tallying_predictor *pool_of(struct predictor *predictor)
{
	return (struct tallying_predictor *)predictor;
}

static void halve(struct tally_entry *entries, struct tally *tally)
{
	tally->total /= 2;
	for (uint32_t i = tally->first; i; i = entries[i].next)
		entries[i].count /= 2;
}

/* Unlinks and returns the entry of `file`, or the one that must make way for it, or 0. */
static uint32_t take_entry(struct tally_entry *entries, struct tally *tally, file_id file)
{
	unsigned length = 0;

	for (uint32_t *link = &tally->first; *link; link = &entries[*link].next) {
		uint32_t index = *link;

		if (entries[index].file == file || ++length == TALLY_MAX_FILES) {
			*link = entries[index].next;
			return index;
		}
	}
	return 0;
}

static uint32_t new_entry(struct tallying_predictor *pool)
{
	uint32_t index = pool->first_free;

	if (index) {
		pool->first_free = pool->entries[index].next;
		return index;
	}
	if (pool->last_used == UINT32_MAX ||
	    !ARRAY_RESERVE(pool->base.allocator, pool->entries, pool->capacity, (size_t)pool->last_used + 2))
		return 0;
	return ++pool->last_used;
}

int tally_add(struct predictor *predictor, struct tally *tally, file_id file, bool wins_ties)
{
	struct tallying_predictor *pool = pool_of(predictor);
	uint32_t index = take_entry(pool->entries, tally, file), *link = &tally->first;

	if (!index)
		index = new_entry(pool);
	if (!index)
		return -ENOMEM;

	struct tally_entry *entry = &pool->entries[index];
	entry->count = entry->file == file ? entry->count + 1 : 1;
	entry->file = file;
	while (*link && pool->entries[*link].count >= entry->count + wins_ties)
		link = &pool->entries[*link].next;
	entry->next = *link;
	*link = index;
	if (++tally->total == UINT32_MAX - 1)
		halve(pool->entries, tally);
	return 0;
}

void tally_clear(struct predictor *predictor, struct tally *tally)
{
	struct tallying_predictor *pool = pool_of(predictor);

	while (tally->first) {
		uint32_t index = tally->first;

		tally->first = pool->entries[index].next;
		pool->entries[index] = (struct tally_entry){ .next = pool->first_free };
		pool->first_free = index;
	}
	tally->total = 0;
}

size_t tally_offers(const struct predictor *predictor, const struct tally *tally, float least_share,
                    size_t limit, struct prediction *ret)
{
	const struct tally_entry *entries = ((const struct tallying_predictor *)predictor)->entries;
	size_t count = 0;

	for (uint32_t i = tally->first; i && count < limit; i = entries[i].next) {
		float share = (float)entries[i].count / (float)tally->total;

		ret[count++] = plain_offer(predictor, entries[i].file, share, share >= least_share);
	}
	return count;
}

void tally_release(struct predictor *predictor)
{
	struct tallying_predictor *pool = pool_of(predictor);

	deallocate(predictor->allocator, pool->entries, pool->capacity * sizeof *pool->entries);
}
