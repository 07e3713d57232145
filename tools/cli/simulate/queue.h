/* A priority queue of numbers, lowest (rank, order) first. Zero is an empty queue. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct queue_item {
	int64_t rank;
	uint64_t order;
	uint32_t number; /* small, since it indexes an array; at most one item has it */
};

struct queue {
	struct queue_item *items; /* a binary heap from index 1 */
	uint32_t *places;         /* by number; 0 if absent */
	size_t item_capacity, place_capacity;
	uint32_t count;
};

/* Adds an item, or moves the one that has its number. */
void queue_set(struct queue *queue, struct queue_item item);
/* The queue must not be empty. */
struct queue_item queue_pop(struct queue *queue);
void queue_free(struct queue *queue);

/* The item must be present. */
static inline struct queue_item queue_get(const struct queue *queue, uint32_t number)
{
	return queue->items[queue->places[number]];
}
