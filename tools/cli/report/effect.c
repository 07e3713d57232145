#include "tools/cli/report/effect.h"

#include "prefetch/base/sys.h"
#include "tools/cli/common/command.h"
#include "tools/cli/common/notices.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define READINESS_ROW(...) { __VA_ARGS__ },
const struct readiness readiness_table[] = { READINESS(READINESS_ROW) };

/* Frees `name`. A new name's number is 0. */
static uint64_t *ledger_entry(struct ledger *ledger, char *name)
{
	size_t index = groups_get(&ledger->names, name)->index;

	free(name);
	RESERVE(ledger->values, ledger->capacity, index + 1);
	return &ledger->values[index];
}

static void ledger_free(struct ledger *ledger)
{
	groups_free(&ledger->names);
	free(ledger->values);
}

static uint64_t *start_time(struct effect *effect, const struct log_row *row)
{
	return ledger_entry(&effect->start_times, format_string("%" PRIu32, row->pid));
}

static void add_notice(struct effect *effect, const struct log_row *row)
{
	uint64_t *number = ledger_entry(&effect->setback_numbers,
	                                format_string("%s\t%s", row->outcome_name, row->program));
	int64_t start = (int64_t)*start_time(effect, row);

	if (!*number) {
		*number = ++effect->setback_count;
		RESERVE(effect->setbacks, effect->setback_capacity, effect->setback_count);
		effect->setbacks[*number - 1] =
		        (struct setback){ must(strdup(row->outcome_name)), must(strdup(row->program)),
			                  .soonest = LOG_NO_TIME };
	}

	struct setback *setback = &effect->setbacks[*number - 1];
	setback->starts++;
	if (start && row->time >= start &&
	    (setback->soonest == LOG_NO_TIME || row->time - start < setback->soonest))
		setback->soonest = row->time - start;
}

/* Under `run`, a parent's `ahead` line and its child's `predict` line tell of one and the same fetch. */
static void add_fetch(struct effect *effect, const struct log_row *row)
{
	if (!row->bytes || row->fetch_start == LOG_NO_TIME)
		return;

	uint64_t *counted = ledger_entry(&effect->job_bytes,
	                                 format_string("%" PRId64 "\t%s", row->fetch_start, row->path));
	if (row->bytes > *counted) {
		effect->fetched.files += !*counted;
		add_to_total(&effect->fetched.bytes, row->bytes - *counted);
		*counted = row->bytes;
	}
}

static void add_access(struct effect *effect, const struct log_row *row)
{
	uint64_t *counts = log_row_is_reference(row) ? effect->reads : effect->lookups;

	for (size_t i = 0; i < READINESS_COUNT; i++)
		counts[i] += row->fetch == readiness_table[i].value;
}

static bool add_wait(struct waits *waits, const struct log_row *row)
{
	for (enum wait wait = 0; wait < WAIT_COUNT; wait++) {
		if (!strcasecmp(row->outcome_name, wait_name(wait))) {
			add_to_total(&waits->counts[wait], row->count);
			waits->known[wait] = true;
			return true;
		}
	}
	return false;
}

bool effect_add(struct effect *effect, const struct log_row *row)
{
	if (row->event == LOG_NOTICE && !*row->outcome_name)
		return false;
	if (row->event == LOG_START)
		*start_time(effect, row) = (uint64_t)row->time;
	else if (row->event == LOG_NOTICE)
		add_notice(effect, row);
	else if (row->event == LOG_ACCESS)
		add_access(effect, row);
	else if (row->event == LOG_PREDICT || row->event == LOG_AHEAD || row->event == LOG_REST)
		add_fetch(effect, row);
	return row->event != LOG_WAIT || add_wait(&effect->waits, row);
}

void effect_free(struct effect *effect)
{
	for (size_t i = 0; i < effect->setback_count; i++) {
		free(effect->setbacks[i].notice);
		free(effect->setbacks[i].program);
	}
	free(effect->setbacks);
	ledger_free(&effect->start_times);
	ledger_free(&effect->job_bytes);
	ledger_free(&effect->setback_numbers);
}

uint64_t readiness_total(const uint64_t counts[READINESS_COUNT])
{
	uint64_t total = 0;

	for (size_t i = 0; i < READINESS_COUNT; i++)
		total += counts[i];
	return total;
}

const char *setback_meaning(const struct setback *setback)
{
	enum notice notice = notice_find(setback->notice);

	return notice == NOTICE_COUNT ? setback->notice : notice_meaning(notice);
}

static void json_setback(struct json *json, const struct setback *setback)
{
	json_begin_object(json, NULL);
	json_string(json, "notice", setback->notice);
	json_string(json, "meaning", setback_meaning(setback));
	json_string(json, "program", setback->program);
	json_unsigned(json, "starts", setback->starts);
	if (setback->soonest == LOG_NO_TIME)
		json_null(json, "after");
	else
		json_number(json, "after", (double)setback->soonest / SECOND);
	json_end_object(json);
}

static void json_readiness(struct json *json, const char *key, const struct effect *effect,
                           const uint64_t *counts)
{
	if (!effect_knows_readiness(effect)) {
		json_null(json, key);
		return;
	}
	json_begin_object(json, key);
	for (size_t i = 0; i < READINESS_COUNT; i++)
		json_unsigned(json, readiness_table[i].key, counts[i]);
	json_end_object(json);
}

void effect_json(const struct effect *effect, struct json *json)
{
	static const char *const wait_keys[WAIT_COUNT] = {
		[WAIT_MAJOR_FAULTS] = "major_faults",
		[WAIT_BLOCK_INPUT] = "block_input",
		[WAIT_SLEEPS] = "sleeps",
	};

	json_begin_array(json, "notices");
	for (size_t i = 0; i < effect->setback_count; i++)
		json_setback(json, &effect->setbacks[i]);
	json_end_array(json);
	json_amount(json, "fetched", effect->fetched);
	json_readiness(json, "reads", effect, effect->reads);
	json_readiness(json, "lookups", effect, effect->lookups);
	json_begin_object(json, "waits");
	for (enum wait wait = 0; wait < WAIT_COUNT; wait++)
		if (effect->waits.known[wait])
			json_unsigned(json, wait_keys[wait], effect->waits.counts[wait]);
		else
			json_null(json, wait_keys[wait]);
	json_end_object(json);
}
