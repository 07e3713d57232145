/*
 * A child often speaks before the fork that made it returns, and several forks may be open at the time. So
 * events wait here until the result that names the child has been read.
 *
 * In a PID namespace that result is a pid which no line has, unless strace was told to translate it. Such
 * forks and children are paired in the order of their pids, which rise together in every namespace.
 */
#include "tools/cli/simulate/strace_lineage.h"

#include "tools/cli/common/command.h"

#include <stdlib.h>
#include <string.h>

/* In events. strace prints as many in seconds, and a parent needs only one turn on a processor to return. */
enum { HELD_EVENTS = 1 << 16 };

struct last_event {
	uint64_t line;
	bool called_exit;
};

static void list_add(struct event_list *list, struct strace_event *event)
{
	if (list->count == list->capacity)
		array_grow(&heap, &list->items, &list->capacity, list->count + 1, sizeof(void *));
	list->items[list->count++] = event;
}

static bool list_holds(const struct event_list *list, const struct strace_event *event)
{
	for (size_t i = 0; i < list->count && list->items[i]->line <= event->line; i++)
		if (list->items[i] == event)
			return true;
	return false;
}

static void list_remove(struct event_list *list, const struct strace_event *event)
{
	for (size_t i = 0; i < list->count && list->items[i]->line <= event->line; i++)
		if (list->items[i] == event) {
			memmove(list->items + i, list->items + i + 1, (--list->count - i) * sizeof(void *));
			return;
		}
}

static void pair(struct lineage *lineage, struct strace_event *fork, struct strace_event *first_event)
{
	fork->result.value = first_event->task;
	if (first_event->line < fork->line)
		first_event->birth = fork;
	list_remove(&lineage->childless, fork);
	list_remove(&lineage->strangers, first_event);
}

static void add_first_event(struct lineage *lineage, struct strace_event *event)
{
	for (size_t i = lineage->childless.count; i--;)
		if (lineage->childless.items[i]->result.value == event->task) {
			pair(lineage, lineage->childless.items[i], event);
			return;
		}
	list_add(&lineage->strangers, event);
}

static void add_fork(struct lineage *lineage, struct strace_event *fork)
{
	/* A task that appeared before the parent's previous event is an earlier owner of the pid. */
	for (size_t i = lineage->strangers.count;
	     i-- && lineage->strangers.items[i]->line > fork->previous_line;)
		if (lineage->strangers.items[i]->task == fork->result.value) {
			pair(lineage, fork, lineage->strangers.items[i]);
			return;
		}
	list_add(&lineage->childless, fork);
}

void lineage_add(struct lineage *lineage, struct strace_event *event)
{
	uint32_t seat = roster_touch(&lineage->tasks, event->task);
	struct last_event last = seat ? lineage->last_events[seat] : (struct last_event){ 0 };

	if (!seat)
		seat = roster_add(&lineage->tasks, event->task);
	RESERVE(lineage->last_events, lineage->capacity, (size_t)seat + 1);
	lineage->last_events[seat] = (struct last_event){ event->line, event->call == CALL_EXIT };
	if (event->kind == EVENT_EXIT)
		roster_remove(&lineage->tasks, seat);
	/* Options can hide either the call or the notice, and one end is enough. */
	if (event->kind == EVENT_EXIT && last.called_exit) {
		strace_event_free(event);
		return;
	}

	*(lineage->count++ ? &lineage->newest->next : &lineage->oldest) = event;
	lineage->newest = event;
	lineage->resumes_calls |= event->was_resumed && event->call != CALL_EXEC;
	event->previous_line = last.called_exit ? 0 : last.line;
	if (event->task && !event->previous_line)
		add_first_event(lineage, event);
	if (event->call == CALL_FORK && event->result.kind == RESULT_OK && event->result.value)
		add_fork(lineage, event);
}

struct strace_event *lineage_take(struct lineage *lineage, bool ended)
{
	struct strace_event *event = lineage->oldest;

	if (lineage->count <= (ended ? 0 : HELD_EVENTS))
		return NULL;
	lineage->oldest = event->next;
	lineage->count--;
	return event;
}

/* Under -z, which resumes no call but a thread's exec, a call is printed when it ends. It began at any time
 * after the one before. */
static bool may_have_begun(const struct lineage *lineage, const struct strace_event *fork, uint64_t line)
{
	return fork->began <= line ||
	       (!lineage->resumes_calls && fork->previous_line && fork->previous_line < line);
}

/* The childless fork with the lowest pid among those that may have begun by `line`, or NULL. */
static struct strace_event *next_fork(const struct lineage *lineage, uint64_t line, bool *ret_has_rival)
{
	struct strace_event *lowest = NULL;
	size_t surely_begun = 0;

	for (size_t i = 0; i < lineage->childless.count; i++) {
		struct strace_event *fork = lineage->childless.items[i];

		surely_begun += fork->began <= line;
		if (may_have_begun(lineage, fork, line) &&
		    (!lowest || fork->result.value < lowest->result.value))
			lowest = fork;
	}
	*ret_has_rival = lowest && surely_begun > (lowest->began <= line);
	return lowest;
}

/* The stranger whose pid comes soonest after the parent's, or NULL. Pids are smaller inside a namespace. */
static struct strace_event *next_stranger(const struct lineage *lineage, const struct strace_event *fork)
{
	struct strace_event *soonest = NULL;

	for (size_t i = 0; i < lineage->strangers.count; i++) {
		struct strace_event *stranger = lineage->strangers.items[i];

		if (stranger->task > fork->result.value && stranger->task != fork->task &&
		    (!soonest || stranger->task - fork->task < soonest->task - fork->task))
			soonest = stranger;
	}
	return soonest;
}

void lineage_settle(struct lineage *lineage, struct strace_event *event)
{
	while (lineage->strangers.count &&
	       (list_holds(&lineage->strangers, event) || list_holds(&lineage->childless, event))) {
		bool has_rival;
		struct strace_event *fork = next_fork(lineage, event->line, &has_rival);
		struct strace_event *stranger = fork ? next_stranger(lineage, fork) : NULL;

		if (!stranger)
			break;
		lineage->guesses += has_rival;
		pair(lineage, fork, stranger);
	}
	list_remove(&lineage->strangers, event);
	list_remove(&lineage->childless, event);
}

void lineage_free(struct lineage *lineage)
{
	roster_free(&lineage->tasks);
	free(lineage->last_events);
	free((void *)lineage->strangers.items);
	free((void *)lineage->childless.items);
}
