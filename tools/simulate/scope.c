#include "tools/simulate/scope.h"

#include "tools/command.h"

#include <stdlib.h>

const char *const scope_names[SCOPE_KINDS] = { "system", "program", "user" };

static uint32_t owner_of(struct scope *scope, const struct reference *reference)
{
	return scope->kind == SCOPE_PROGRAM
	               ? reference->program
	               : map_number(&scope->owners, pair_key(reference->user, reference->program));
}

void scope_prefetch(struct scope *scope, const struct reference *references, size_t count)
{
	for (size_t i = 0; i < count && scope->kind != SCOPE_SYSTEM; i++)
		map_prefetch(&scope->ids, pair_key(owner_of(scope, &references[i]), references[i].file));
}

void scope_step(struct scope *scope, const struct reference *reference, uint32_t process, bool is_new,
                struct step *ret)
{
	*ret = (struct step){ reference, .state = reference->file };
	if (scope->kind != SCOPE_SYSTEM) {
		ret->stream = process - 1; /* from 0, so that a full roster does not double the arrays */
		ret->starts_stream = is_new;
		ret->owner = owner_of(scope, reference);
		ret->state = map_number(&scope->ids, pair_key(ret->owner, reference->file));
	}
	RESERVE(scope->states, scope->state_capacity, (size_t)ret->state + 1);
	RESERVE(scope->latest, scope->stream_capacity, (size_t)ret->stream + 1);
	scope->states[ret->state].file = reference->file;
	if (!ret->starts_stream)
		scope->states[scope->latest[ret->stream]].has_successor = true;
	scope->latest[ret->stream] = ret->state;
}

void scope_free(struct scope *scope)
{
	map_free(&scope->owners);
	map_free(&scope->ids);
	free(scope->states);
	free(scope->latest);
}
