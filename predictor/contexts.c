#include "predictor/contexts.h"

/* A key lies within MAX_PROBES slots of its home, with no empty slot between. Nothing is ever removed. */
enum {
	MAX_PROBES = 32,                /* slots: eight cache lines, which bounds a look-up in a full table */
	FIRST_CAPACITY = 64,            /* slots: a kilobyte, for launches of a few files */
	SLOTS_PER_FILE = 64,            /* a kilobyte: several contexts for each of blend's 15 sources */
	SLOTS_ALWAYS_ALLOWED = 1 << 18, /* 4 MiB, so that a trace of few files can still have many contexts */
};

static uint64_t stored_key(uint64_t key)
{
	return key ? key : 1;
}

/* Returns the slot that holds `key`, or else the empty one where it belongs, or NULL. */
static struct context *probe(const struct contexts *contexts, uint64_t key)
{
	for (size_t i = 0; contexts->capacity && i < MAX_PROBES; i++) {
		struct context *slot = &contexts->slots[(key + i) & (contexts->capacity - 1)];

		if (slot->key == key || !slot->key)
			return slot;
	}
	return NULL;
}

const struct context *contexts_find(const struct contexts *contexts, uint64_t key)
{
	const struct context *slot = probe(contexts, stored_key(key));

	return slot && slot->key ? slot : NULL;
}

static bool may_grow(const struct contexts *contexts, const struct predictor *owner)
{
	return contexts->capacity < SLOTS_ALWAYS_ALLOWED ||
	       contexts->capacity / SLOTS_PER_FILE < owner->highest_file;
}

static bool grow(struct contexts *contexts, const struct predictor *owner)
{
	struct contexts larger = { .capacity = contexts->capacity ? contexts->capacity * 2 : FIRST_CAPACITY };

	larger.slots = allocate(owner->allocator, larger.capacity * sizeof *larger.slots);
	if (!larger.slots)
		return false;
	for (size_t i = 0; i < contexts->capacity; i++) {
		struct context *slot = contexts->slots[i].key ? probe(&larger, contexts->slots[i].key) : NULL;

		if (slot) {
			*slot = contexts->slots[i];
			larger.used++;
		}
	}
	contexts_release(contexts, owner);
	*contexts = larger;
	return true;
}

struct context *contexts_claim(struct contexts *contexts, const struct predictor *owner, uint64_t key,
                               bool *ret_added)
{
	key = stored_key(key);
	struct context *slot = probe(contexts, key);

	if ((!slot || contexts->used > contexts->capacity / 4 * 3) && may_grow(contexts, owner)) {
		if (!grow(contexts, owner))
			return NULL;
		slot = probe(contexts, key);
	}
	if (!slot)
		slot = &contexts->slots[key & (contexts->capacity - 1)];
	contexts->used += !slot->key;
	*ret_added = slot->key != key;
	slot->key = key;
	return slot;
}

void contexts_release(struct contexts *contexts, const struct predictor *owner)
{
	deallocate(owner->allocator, contexts->slots, contexts->capacity * sizeof *contexts->slots);
}
