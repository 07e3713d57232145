#include "tools/simulate/scope.h"

#include "tools/command.h"

#include <stdlib.h>

const char *const scope_names[SCOPE_KINDS] = { "system", "program", "user" };

struct shortcut {
	uint32_t owner;
	file_id state;
};

static file_id state_of(struct scope *scope, uint32_t owner, file_id file)
{
	RESERVE(scope->shortcuts, scope->shortcut_capacity, (size_t)file + 1);
	struct shortcut *shortcut = &scope->shortcuts[file];

	if (shortcut->state == NO_FILE || shortcut->owner != owner)
		*shortcut = (struct shortcut){ owner, map_number(&scope->ids, pair_key(owner, file)) };
	return shortcut->state;
}

struct step scope_step(struct scope *scope, const struct reference *reference, uint32_t process, bool is_new)
{
	struct step step = { reference, .state = reference->file };

	if (scope->kind != SCOPE_SYSTEM) {
		step.stream = process;
		step.starts_stream = is_new;
		step.owner =
		        scope->kind == SCOPE_PROGRAM
		                ? reference->program
		                : map_number(&scope->owners, pair_key(reference->user, reference->program));
		step.state = state_of(scope, step.owner, reference->file);
	}
	RESERVE(scope->states, scope->state_capacity, (size_t)step.state + 1);
	RESERVE(scope->latest, scope->stream_capacity, (size_t)step.stream + 1);
	scope->states[step.state].file = reference->file;
	if (!step.starts_stream)
		scope->states[scope->latest[step.stream]].has_successor = true;
	scope->latest[step.stream] = step.state;
	return step;
}

void scope_free(struct scope *scope)
{
	map_free(&scope->owners);
	map_free(&scope->ids);
	free(scope->shortcuts);
	free(scope->states);
	free(scope->latest);
}
