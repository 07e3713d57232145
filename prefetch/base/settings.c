#include "prefetch/base/settings.h"

#include "predictor/allocator.h"
#include "predictor/decimal.h"
#include "prefetch/base/bounds.h"
#include "prefetch/base/path.h"

#include <string.h>

const char mode_names[][8] = { "on", "learn", "frozen", "off" };

static bool parse_store(struct settings *settings, const char *value)
{
	settings->store_is_default = !value;
	settings->store[0] = '\0';
	return !value || path_make_absolute(value, settings->store, sizeof settings->store);
}

static bool parse_mode(struct settings *settings, const char *value)
{
	for (size_t i = 0; i < ARRAY_LENGTH(mode_names); i++)
		if (!strcmp(value, mode_names[i])) {
			settings->mode = i;
			return true;
		}
	return false;
}

static bool parse_log(struct settings *settings, const char *value)
{
	settings->log[0] = '\0';
	return !value || path_make_absolute(value, settings->log, sizeof settings->log);
}

static bool parse_predictor(struct settings *settings, const char *value)
{
	return text_copy(settings->predictor, sizeof settings->predictor, value);
}

static bool parse_alpha(struct settings *settings, const char *value)
{
	return alpha_parse(value, &settings->alpha);
}

static bool parse_budget(struct settings *settings, const char *value)
{
	static const char units[] = "KkMmGgTt";
	double bytes;

	settings->budget = AUTOMATIC_BUDGET;
	if (!value)
		return true;
	const char *rest = decimal_take(value, &bytes);
	if (!rest)
		return false;
	const char *unit = *rest ? strchr(units, *rest) : NULL;
	if (unit) {
		bytes *= (double)(1ULL << 10 * ((unit - units) / 2 + 1));
		rest += rest[1] == 'i' ? 2 : 1;
	}
	if (rest[*rest == 'B'] || bytes > 0x1p62)
		return false;
	settings->budget = (uint64_t)bytes;
	return true;
}

static bool parse_threads(struct settings *settings, const char *value)
{
	uint64_t count = text_take_number(&value, 10);

	settings->threads = count < MAX_WORKERS ? count : MAX_WORKERS;
	return count && !*value;
}

static bool parse_exclude(struct settings *settings, const char *value)
{
	return text_copy(settings->exclude, sizeof settings->exclude, value ? value : "");
}

static bool parse_shared(struct settings *settings, const char *value)
{
	struct text list = text_on(settings->shared, sizeof settings->shared);
	char name[sizeof settings->shared], path[sizeof settings->shared];
	const char *item;
	size_t length;

	while (text_next_item(&value, &item, &length)) {
		struct text copy = text_on(name, sizeof name);

		if (!length)
			continue;
		text_add_bytes(&copy, item, length);
		if (copy.overflowed || !path_make_absolute(name, path, sizeof path) || strchr(path, ':'))
			return false;
		text_add(&list, list.length ? ":" : "");
		text_add(&list, path);
	}
	return !list.overflowed;
}

const struct setting setting_table[] = {
	{ "FPREFETCH_DIR", "$XDG_CACHE_HOME/fprefetch, else ~/.cache/fprefetch", false, true,
	  "the folder where models live", parse_store },
	{ "FPREFETCH_MODE", "on", true, true, "on, learn (never prefetch), frozen (never write) or off",
	  parse_mode },
	{ "FPREFETCH_LOG", "none", false, false,
	  "a file to append accesses and predictions to; %p is the pid", parse_log },
	{ "FPREFETCH_PREDICTOR", DEFAULT_PREDICTOR, true, false, "a predictor's name, with its parameters",
	  parse_predictor },
	{ "FPREFETCH_ALPHA", "0.5", true, false, "the cost of a wrong prefetch, from 0 to 1", parse_alpha },
	{ "FPREFETCH_BUDGET", "a third of free memory", false, false,
	  "the most bytes that one launch may prefetch, such as 256M", parse_budget },
	{ "FPREFETCH_THREADS", "32", true, false, "the most workers, from 1 to 64", parse_threads },
	{ "FPREFETCH_EXCLUDE", "none", false, true,
	  "colon-separated globs of paths and programs to leave alone", parse_exclude },
	{ "FPREFETCH_SHARED", "none", false, false,
	  "colon-separated folders of models that are read, and never written", parse_shared },
	{ 0 },
};

static void find_default_store(char *const *environment, struct settings *settings)
{
	const char *cache = text_variable(environment, "XDG_CACHE_HOME");
	const char *home = text_variable(environment, "HOME");
	struct text path = text_on(settings->store, sizeof settings->store);

	if (cache && *cache == '/') {
		path_append(&path, cache);
	} else if (home && *home == '/') {
		path_append(&path, home);
		path_append(&path, ".cache");
	} else {
		return;
	}
	path_append(&path, "fprefetch");
	if (path.overflowed)
		settings->store[0] = '\0';
}

unsigned settings_load(char *const *environment, struct settings *ret)
{
	unsigned bad = 0;
	bool usable = true;

	for (const struct setting *setting = setting_table; setting->name; setting++) {
		const char *value = text_variable(environment, setting->name);

		if (value && setting->parse(ret, value))
			continue;
		if (value) {
			bad |= 1U << (setting - setting_table);
			usable &= !setting->essential;
		}
		setting->parse(ret, setting->fallback_is_value ? setting->fallback : NULL);
	}
	if (ret->store_is_default)
		find_default_store(environment, ret);
	if (!usable)
		ret->mode = MODE_OFF;
	return bad;
}
