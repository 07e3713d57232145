#include "prefetch/borrow/moves.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/path.h"

#include <sys/param.h>

void moves_note_visit(struct moves *moves, const char *path)
{
	for (const char *end = strchr(path, '\0'); end && end > path; end = memrchr(path, '/', end - path)) {
		size_t known = moves->visited.count;

		if (path_table_add(&moves->visited, path, end - path) <= known)
			break;
	}
	for (struct move *move = moves->items; move < moves->items + moves->count; move++)
		if (!move->withdrawn && path_is_within(path, move->from)) {
			move->withdrawn = true;
			moves->changes++;
		}
}

size_t moves_common_suffix(const char *a, const char *b)
{
	size_t a_length = strlen(a), b_length = strlen(b), shared = 0;

	for (size_t i = 1; i < MIN(a_length, b_length) && a[a_length - i] == b[b_length - i]; i++)
		if (a[a_length - i] == '/')
			shared = i;
	return shared;
}

static bool is_seconded(struct moves *moves, uint64_t proposal)
{
	for (size_t i = 0; i < MIN(moves->proposal_count, MAX_PROPOSALS); i++)
		if (moves->proposals[i] == proposal)
			return true;
	moves->proposals[moves->proposal_count++ % MAX_PROPOSALS] = proposal;
	return false;
}

static const char *copy_prefix(struct moves *moves, const char *path, size_t length)
{
	char *copy = allocate(moves->visited.allocator, length + 1);

	return copy ? memcpy(copy, path, length) : NULL;
}

bool moves_propose(struct moves *moves, const char *stored, const char *seen, bool sure)
{
	const char *rest = strchr(stored, '\0') - moves_common_suffix(stored, seen);

	/* The largest tree that can have moved: a package that left /usr did not take /usr with it. */
	while (*rest && path_table_find(&moves->visited, stored, rest - stored))
		rest = strchrnul(rest + 1, '/');
	size_t from_length = rest - stored, to_length = strlen(seen) - strlen(rest);
	if (!*rest || moves->count == MAX_MOVES ||
	    !(sure || is_seconded(moves, text_hash(stored, from_length, text_hash(seen, to_length, 0)))))
		return false;

	struct move move = { copy_prefix(moves, stored, from_length), copy_prefix(moves, seen, to_length) };
	if (!move.from || !move.to)
		return false;
	moves->items[moves->count++] = move;
	moves->changes++;
	return true;
}

static bool substitute(const char *path, const char *from, const char *to, char ret[PATH_MAX])
{
	if (!path_is_within(path, from))
		return false;

	struct text text = text_on(ret, PATH_MAX);
	text_add(&text, to);
	text_add(&text, path + strlen(from));
	return !text.overflowed;
}

const char *moves_apply(const struct moves *moves, const char *stored, char buffer[PATH_MAX])
{
	for (size_t i = moves->count; i--;) {
		const struct move *move = &moves->items[i];

		if (!move->withdrawn && substitute(stored, move->from, move->to, buffer))
			return buffer;
	}
	return stored;
}

file_id moves_find_source(const struct moves *moves, const struct path_table *paths, const char *seen)
{
	char stored[PATH_MAX];
	file_id file = NO_FILE;

	for (size_t i = moves->count; !file && i--;) {
		const struct move *move = &moves->items[i];

		if (!move->withdrawn && substitute(seen, move->to, move->from, stored))
			file = path_table_find(paths, stored, strlen(stored));
	}
	return file;
}
