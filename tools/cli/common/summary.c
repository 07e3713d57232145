#include "tools/cli/common/summary.h"

#include "tools/cli/common/command.h"

#include <math.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

#define MEASURE_NAME(symbol, name, meaning) name,
#define MEASURE_MEANING(symbol, name, meaning) meaning,
const char *const measure_names[] = { MEASURES(MEASURE_NAME) };
const char *const measure_meanings[] = { MEASURES(MEASURE_MEANING) };
const char *const breakdown_names[] = { "program", "heuristic", "operation", "origin" };

void json_amount(struct json *json, const char *key, struct amount amount)
{
	json_begin_object(json, key);
	json_unsigned(json, "files", amount.files);
	json_unsigned(json, "bytes", amount.bytes);
	json_end_object(json);
}

static int compare_names(const void *a, const void *b)
{
	return strcmp(((const struct group *)a)->name, ((const struct group *)b)->name);
}

struct group *groups_get(struct groups *groups, const char *name)
{
	struct group key = { (char *)name, groups->count };
	struct group **slot = must(tsearch(&key, &groups->tree, compare_names));

	if (*slot == &key) {
		key.name = must(strdup(name));
		*slot = memcpy(must(malloc(sizeof key)), &key, sizeof key);
		RESERVE(groups->items, groups->capacity, groups->count + 1);
		groups->items[groups->count++] = *slot;
	}
	return *slot;
}

static void free_group(void *group)
{
	free(((struct group *)group)->name);
	free(group);
}

void groups_free(struct groups *groups)
{
	tdestroy(groups->tree, free_group);
	free(groups->items);
}

void add_to_total(uint64_t *total, uint64_t more)
{
	if (__builtin_add_overflow(*total, more, total))
		die("the log's numbers add up to more than 64 bits can hold");
}

static void add(struct amount *amount, const struct log_row *row)
{
	amount->files++;
	add_to_total(&amount->bytes, row->bytes);
}

static void count(struct summary *summary, enum measure measure, const struct log_row *row)
{
	const char *names[BREAKDOWN_COUNT] = { row->program, row->heuristic, log_op_name(row->op),
		                               row->origin };

	add(&summary->totals[measure], row);
	for (enum breakdown by = 0; by < BREAKDOWN_COUNT; by++)
		if (names[by] && breakdown_has(by, measure))
			add(&groups_get(&summary->breakdowns[by], names[by])->amounts[measure], row);
	if (measure == MEASURE_MISSED || measure == MEASURE_WASTED)
		add(&groups_get(&summary->paths, row->path)->amounts[measure], row);
}

static void add_prediction(struct summary *summary, const struct log_row *row)
{
	if (row->outcome == LOG_HELD) {
		count(summary, MEASURE_HELD, row);
	} else if (row->outcome == LOG_USED || row->outcome == LOG_LATE || row->outcome == LOG_WASTED) {
		count(summary, MEASURE_PREDICTED, row);
		count(summary,
		      row->outcome == LOG_USED   ? MEASURE_USED
		      : row->outcome == LOG_LATE ? MEASURE_LATE
		                                 : MEASURE_WASTED,
		      row);
	}
}

void summary_add(struct summary *summary, const struct log_row *row)
{
	switch (row->event) {
	case LOG_START:
		summary->starts++;
		groups_get(&summary->breakdowns[BY_PROGRAM], row->program);
		return;
	case LOG_ACCESS:
		summary->accesses += row->outcome == LOG_PREDICTED || row->outcome == LOG_MISSED;
		if (row->outcome == LOG_MISSED)
			count(summary, MEASURE_MISSED, row);
		return;
	case LOG_PREDICT:
		add_prediction(summary, row);
		break;
	case LOG_AHEAD:
		if (row->outcome == LOG_USED || row->outcome == LOG_WASTED)
			add(row->outcome == LOG_USED ? &summary->ahead_used : &summary->ahead_wasted, row);
		break;
	case LOG_REST:
		break;
	default:
		return;
	}
	summary->fetches += row->fetch_start != LOG_NO_TIME;
}

static int descending(uint64_t a, uint64_t b)
{
	return (a < b) - (a > b);
}

static uint64_t activity(const struct group *group)
{
	return group->amounts[MEASURE_PREDICTED].files + group->amounts[MEASURE_MISSED].files;
}

static int compare_activity(const void *left, const void *right)
{
	const struct group *a = *(struct group *const *)left, *b = *(struct group *const *)right;

	return descending(activity(a), activity(b)) ?: compare_names(a, b);
}

static int compare_cost(const void *left, const void *right, void *measure)
{
	const struct group *a = *(struct group *const *)left, *b = *(struct group *const *)right;
	struct amount x = a->amounts[*(enum measure *)measure], y = b->amounts[*(enum measure *)measure];

	return descending(x.bytes, y.bytes) ?: descending(x.files, y.files) ?: compare_names(a, b);
}

void summary_finish(struct summary *summary)
{
	for (struct groups *groups = summary->breakdowns; groups < summary->breakdowns + BREAKDOWN_COUNT;
	     groups++)
		if (groups->count)
			qsort(groups->items, groups->count, sizeof(struct group *), compare_activity);
}

void summary_free(struct summary *summary)
{
	for (enum breakdown by = 0; by < BREAKDOWN_COUNT; by++)
		groups_free(&summary->breakdowns[by]);
	groups_free(&summary->paths);
}

size_t summary_costliest(struct summary *summary, enum measure measure,
                         const struct group *ret[COSTLIEST_COUNT])
{
	struct groups *paths = &summary->paths;
	size_t found = 0;

	if (paths->count)
		qsort_r(paths->items, paths->count, sizeof(struct group *), compare_cost, &measure);
	for (; found < COSTLIEST_COUNT && found < paths->count && paths->items[found]->amounts[measure].files;
	     found++)
		ret[found] = paths->items[found];
	return found;
}

static double share_without(uint64_t whole, uint64_t part)
{
	return whole ? (double)(whole - part) / (double)whole : NAN;
}

double summary_coverage(const struct summary *summary)
{
	return share_without(summary->accesses, summary->totals[MEASURE_MISSED].files);
}

double summary_accuracy(const struct summary *summary)
{
	return share_without(summary->totals[MEASURE_PREDICTED].files, summary->totals[MEASURE_WASTED].files);
}
