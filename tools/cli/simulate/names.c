#include "tools/cli/simulate/names.h"

#include "predictor/numbers.h"
#include "tools/cli/common/command.h"

#include <stdlib.h>
#include <string.h>

static inline uint32_t hash_text(const char *text, size_t length)
{
	uint64_t hash = length, word = 0;

	if (length < sizeof word) {
		memcpy(&word, text, length);
		return (uint32_t)hash_step(word, length);
	}
	for (size_t i = 0; i + sizeof word < length; i += sizeof word) {
		memcpy(&word, text + i, sizeof word);
		/* One cheap round a word; the last step does the thorough mixing. */
		hash = ((hash << 23 | hash >> 41) ^ word) * HASH_MULTIPLIER;
	}
	memcpy(&word, text + length - sizeof word, sizeof word);
	return (uint32_t)hash_step(hash, word);
}

uint32_t names_number(struct names *names, const char *text, size_t length)
{
	uint32_t key = hash_text(text, length), number;

	/* Names whose hashes collide take the following keys. */
	for (; (number = map_get(&names->by_hash, key)); key++)
		if (names_match(names, number, text, length))
			return number;

	struct name *name = must(calloc(1, sizeof *name + length + 1));
	name->length = length;
	memcpy(name->text, text, length);
	number = ++names->count;
	if (number >= names->capacity)
		array_grow(&heap, &names->by_number, &names->capacity, (size_t)number + 1,
		           sizeof(struct name *));
	names->by_number[number] = name;
	map_add(&names->by_hash, key, number);
	return number;
}

void names_number_batch(struct names *names, const char *texts, const size_t *lengths, size_t count,
                        uint32_t *ret)
{
	uint32_t keys[NAMES_BATCH];
	const char *text = texts;

	for (size_t i = 0; i < count; text += lengths[i++]) {
		keys[i] = hash_text(text, lengths[i]);
		map_prefetch(&names->by_hash, keys[i]);
	}
	for (size_t i = 0; i < count; i++)
		if ((ret[i] = map_get(&names->by_hash, keys[i])))
			__builtin_prefetch(&names->by_number[ret[i]]);
	for (size_t i = 0; i < count; i++)
		if (ret[i]) {
			__builtin_prefetch(names->by_number[ret[i]]);
			__builtin_prefetch(names->by_number[ret[i]]->text + lengths[i]);
		}
	for (size_t i = 0; i < count; texts += lengths[i++])
		if (!names_match(names, ret[i], texts, lengths[i]))
			ret[i] = names_number(names, texts, lengths[i]);
}

const char *names_text(const struct names *names, uint32_t number)
{
	return number ? names->by_number[number]->text : "-";
}

void names_free(struct names *names)
{
	for (uint32_t number = names->count; number; number--)
		free(names->by_number[number]);
	free(names->by_number);
	map_free(&names->by_hash);
	*names = (struct names){ 0 };
}
