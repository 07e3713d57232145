#include "tools/cli/simulate/queue.h"

#include "tools/cli/common/command.h"

#include <stdlib.h>

static bool precedes(const struct queue_item *a, const struct queue_item *b)
{
	return a->rank != b->rank ? a->rank < b->rank : a->order < b->order;
}

static void put(struct queue *queue, size_t place, struct queue_item item)
{
	queue->items[place] = item;
	queue->places[item.number] = (uint32_t)place;
}

/* Moves the hole at `place` up or down to where `item` belongs, and fills it. */
static void settle(struct queue *queue, size_t place, struct queue_item item)
{
	const struct queue_item *items = queue->items;

	for (; place > 1 && precedes(&item, &items[place / 2]); place /= 2)
		put(queue, place, items[place / 2]);
	for (size_t child; (child = place * 2) <= queue->count; place = child) {
		if (child < queue->count && precedes(&items[child + 1], &items[child]))
			child++;
		if (!precedes(&items[child], &item))
			break;
		put(queue, place, items[child]);
	}
	put(queue, place, item);
}

void queue_set(struct queue *queue, struct queue_item item)
{
	RESERVE(queue->places, queue->place_capacity, (size_t)item.number + 1);
	RESERVE(queue->items, queue->item_capacity, (size_t)queue->count + 2);
	settle(queue, queue->places[item.number] ? queue->places[item.number] : ++queue->count, item);
}

struct queue_item queue_pop(struct queue *queue)
{
	struct queue_item first = queue->items[1], last = queue->items[queue->count--];

	if (queue->count)
		settle(queue, 1, last);
	queue->places[first.number] = 0;
	return first;
}

void queue_free(struct queue *queue)
{
	free(queue->items);
	free(queue->places);
	*queue = (struct queue){ 0 };
}
