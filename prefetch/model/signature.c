#include "prefetch/model/signature.h"

#include "prefetch/base/text.h"

#include <limits.h>
#include <string.h>

static void add_word(struct signature *signature, const char *word)
{
	uint64_t hash = text_hash(word, strlen(word), 0);

	signature->whole = text_hash(&hash, sizeof hash, signature->whole);
	if (signature->count < SIGNATURE_WORDS)
		signature->words[signature->count++] = hash;
}

void signature_make(const char *path, char *const *arguments, const char *folder, struct signature *ret)
{
	*ret = (struct signature){ .folder = text_hash(folder, strnlen(folder, PATH_MAX), 0) };
	add_word(ret, path);
	for (size_t i = 0; i < SIGNATURE_ARGUMENTS && arguments && arguments[i]; i++)
		add_word(ret, arguments[i]);
}

bool signature_same_command(const struct signature *a, const struct signature *b)
{
	return a->whole == b->whole && a->folder == b->folder;
}

bool signature_same_arguments(const struct signature *a, const struct signature *b)
{
	for (size_t i = 1; i < a->count && i < SIGNATURE_WORDS; i++)
		if (a->words[i] != b->words[i])
			return false;
	return a->count == b->count;
}

static bool has_argument(const struct signature *signature, uint16_t word)
{
	for (size_t i = 1; i < signature->count && i < SIGNATURE_WORDS; i++)
		if (signature->words[i] == word)
			return true;
	return false;
}

/*
 * The executed path comes first: environments that link to one interpreter share none of their packages.
 * Leading arguments name the script, module or subcommand, so they outrank the rest.
 */
unsigned signature_similarity(const struct signature *wanted, const struct signature *other)
{
	unsigned leading = 0, shared = 0;

	for (size_t i = 1; i < wanted->count && i < SIGNATURE_WORDS; i++) {
		leading += leading == i - 1 && i < other->count && wanted->words[i] == other->words[i];
		shared += has_argument(other, wanted->words[i]);
	}
	return (unsigned)(wanted->whole == other->whole) << 12 |
	       (unsigned)(wanted->words[0] == other->words[0]) << 11 | leading << 6 | shared << 1 |
	       (wanted->folder == other->folder);
}
