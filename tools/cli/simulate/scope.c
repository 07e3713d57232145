#include "tools/cli/simulate/scope.h"

#include "tools/cli/common/command.h"

#include <stdlib.h>

const char *const scope_names[SCOPE_KINDS] = { "system", "program", "user" };

struct scope scope_make(enum scope_kind kind)
{
	return (struct scope){ kind, .owners.limit = UINT32_MAX };
}

static uint32_t owner_of(struct scope *scope, const struct reference *reference)
{
	if (scope->kind == SCOPE_PROGRAM)
		return reference->program;

	uint64_t key = pair_key(reference->user, reference->program);
	uint32_t owner = roster_find(&scope->owners, key);
	return owner ? owner : roster_add(&scope->owners, key);
}

static struct map *ids_of(struct scope *scope, uint32_t owner)
{
	RESERVE(scope->ids, scope->owner_capacity, (size_t)owner + 1);
	return &scope->ids[owner];
}

static file_id state_of(struct scope *scope, uint32_t owner, file_id file)
{
	struct map *ids = ids_of(scope, owner);
	file_id state = map_get(ids, file);

	if (!state) {
		state = ++scope->highest_id;
		map_add(ids, file, state);
	}
	return state;
}

void scope_prefetch(struct scope *scope, const struct reference *references, size_t count)
{
	for (size_t i = 0; i < count && scope->kind != SCOPE_SYSTEM; i++)
		map_prefetch(ids_of(scope, owner_of(scope, &references[i])), references[i].file);
}

void scope_reference(struct scope *scope, const struct reference *reference, uint32_t process, bool is_new,
                     struct scoped_reference *ret)
{
	*ret = (struct scoped_reference){ reference, .state = reference->file };
	if (scope->kind != SCOPE_SYSTEM) {
		ret->stream = process - 1; /* from 0, so that a full roster does not double the arrays */
		ret->starts_stream = is_new;
		ret->owner = owner_of(scope, reference);
		ret->state = state_of(scope, ret->owner, reference->file);
	}
	RESERVE(scope->states, scope->state_capacity, (size_t)ret->state + 1);
	RESERVE(scope->latest, scope->stream_capacity, (size_t)ret->stream + 1);
	scope->states[ret->state].file = reference->file;
	if (!ret->starts_stream)
		scope->states[scope->latest[ret->stream]].has_successor = true;
	scope->latest[ret->stream] = ret->state;
}

uint32_t *scope_count_sharing(const struct scope *scope, uint32_t file_count, size_t *ret_length)
{
	uint32_t *owners = must(calloc((size_t)file_count + 1, sizeof *owners));
	uint32_t *files = must(calloc(scope->owner_capacity + 1, sizeof *files));

	for (file_id id = 1; id <= scope->highest_id; id++)
		owners[scope->states[id].file]++;
	*ret_length = 0;
	for (file_id file = 1; file <= file_count; file++)
		if (owners[file]) {
			files[owners[file] - 1]++;
			*ret_length = owners[file] > *ret_length ? owners[file] : *ret_length;
		}
	free(owners);
	return files;
}

void scope_free(struct scope *scope)
{
	roster_free(&scope->owners);
	for (size_t owner = 0; owner < scope->owner_capacity; owner++)
		map_free(&scope->ids[owner]);
	free(scope->ids);
	free(scope->states);
	free(scope->latest);
}
