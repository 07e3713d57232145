#include "tools/cli/simulate/simulation.h"

#include "tools/cli/common/command.h"

#include <stdlib.h>

static struct cache *make_caches(const struct simulation *simulation)
{
	const struct sweep *sweep = simulation->sweep;
	struct cache *caches = must(calloc(simulation->cache_count + 1, sizeof *caches));

	for (size_t i = 0; i < simulation->cache_count; i++)
		caches[i] = cache_make(sweep->policies[i / sweep->size_count],
		                       sweep->sizes[i % sweep->size_count]);
	return caches;
}

static struct contender *add_contender(struct simulation *simulation, const char *spec, enum scope_kind scope,
                                       double alpha)
{
	struct contender *contender = &simulation->contenders[simulation->contender_count++];

	*contender = (struct contender){
		.spec = spec,
		.scope = &simulation->scopes[scope],
		.caches = make_caches(simulation),
		.cache_count = simulation->cache_count,
		.distance = simulation->sweep->distance,
	};
	if (predictor_new(spec, alpha, &simulation->predictor_memory.allocator, &contender->predictor) < 0)
		die("cannot set up the predictor %s", spec);
	simulation->uses_scope[scope] = true;
	return contender;
}

static void add_results(struct simulation *simulation, const char *spec, enum scope_kind scope)
{
	const struct sweep *sweep = simulation->sweep;
	const struct contender *contender = NULL;

	for (size_t i = 0; i < sweep->alpha_count; i++) {
		if (!contender || contender->predictor->kind->weighs_alpha)
			contender = add_contender(simulation, spec, scope, sweep->alphas[i]);
		simulation->results[simulation->result_count++] =
		        (struct result){ contender, sweep->alphas[i] };
	}
}

struct simulation *simulation_new(const struct sweep *sweep)
{
	struct simulation *simulation = must(calloc(1, sizeof *simulation));
	size_t combinations = sweep->spec_count * sweep->scope_count * sweep->alpha_count;

	simulation->sweep = sweep;
	arena_init(&simulation->predictor_memory);
	simulation->processes.roster.limit = sweep->process_limit;
	simulation->contenders = must(calloc(combinations, sizeof *simulation->contenders));
	simulation->results = must(calloc(combinations, sizeof *simulation->results));
	simulation->cache_count = sweep->policy_count * sweep->size_count;
	simulation->caches = make_caches(simulation);
	for (enum scope_kind kind = 0; kind < SCOPE_KINDS; kind++)
		simulation->scopes[kind] = scope_make(kind);
	simulation->uses_scope[SCOPE_PROGRAM] = sweep->counts_programs;
	for (size_t spec = 0; spec < sweep->spec_count; spec++)
		for (size_t scope = 0; scope < sweep->scope_count; scope++)
			add_results(simulation, sweep->specs[spec], sweep->scopes[scope]);
	return simulation;
}

void simulation_free(struct simulation *simulation)
{
	for (size_t i = 0; i < simulation->contender_count; i++)
		contender_free(&simulation->contenders[i]);
	for (size_t i = 0; i < simulation->cache_count; i++)
		cache_free(&simulation->caches[i]);
	for (int kind = 0; kind < SCOPE_KINDS; kind++)
		scope_free(&simulation->scopes[kind]);
	arena_release(&simulation->predictor_memory);
	census_free(&simulation->processes);
	free(simulation->contenders);
	free(simulation->results);
	free(simulation->caches);
	free(simulation);
}

static void simulate(struct simulation *simulation, const struct reference *reference)
{
	uint32_t process =
	        roster_touch(&simulation->processes.roster, census_key(reference->pid, reference->program));
	bool is_new = !process;
	struct scoped_reference scoped[SCOPE_KINDS];

	if (is_new)
		process = census_add(&simulation->processes, reference->pid, reference->program);
	for (int kind = 0; kind < SCOPE_KINDS; kind++)
		if (simulation->uses_scope[kind])
			scope_reference(&simulation->scopes[kind], reference, process, is_new, &scoped[kind]);
	for (size_t i = 0; i < simulation->contender_count; i++)
		contender_observe(&simulation->contenders[i], &scoped[simulation->contenders[i].scope->kind]);
	for (size_t i = 0; i < simulation->cache_count; i++)
		cache_reference(&simulation->caches[i], reference->file);
}

void simulation_consume(void *consumer, const struct reference *references, size_t count)
{
	struct simulation *simulation = consumer;

	for (int kind = 0; kind < SCOPE_KINDS; kind++)
		if (simulation->uses_scope[kind])
			scope_prefetch(&simulation->scopes[kind], references, count);
	for (size_t i = 0; i < count; i++)
		simulate(simulation, &references[i]);
}

bool simulation_lost_streams(const struct simulation *simulation)
{
	for (size_t i = 0; i < simulation->sweep->scope_count; i++)
		if (simulation->sweep->scopes[i] != SCOPE_SYSTEM)
			return simulation->processes.returns > 0;
	return false;
}

static int compare_results(const void *first, const void *second)
{
	const struct result *a = first, *b = second;

	if (a->alpha != b->alpha)
		return a->alpha < b->alpha ? -1 : 1;
	if (effective_miss_ratio(a) != effective_miss_ratio(b))
		return effective_miss_ratio(a) < effective_miss_ratio(b) ? -1 : 1;
	return (a->contender > b->contender) - (a->contender < b->contender);
}

void simulation_finish(struct simulation *simulation)
{
	for (size_t i = 0; i < simulation->result_count; i++)
		simulation->results[i].score = contender_total(simulation->results[i].contender);
	qsort(simulation->results, simulation->result_count, sizeof *simulation->results, compare_results);
}
