#include "tools/cli/bench/output.h"

#include "tools/cli/common/display.h"
#include "tools/cli/common/json.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

static const char *const start_names[START_COUNT] = { "cold", "prefetched", "warm" };

static const char *const verdict_names[] = {
	[FASTER] = "faster",
	[SLOWER] = "slower",
	[WITHIN_NOISE] = "within_noise",
	[NOTHING_TO_GAIN] = "nothing_to_gain",
	[COULD_NOT_MEASURE] = "could_not_measure",
};

static const struct {
	const char *key, *label, *cause;
} evictions[NOTHING_TO_EVICT] = {
	[EVICTED] = { "evicted", "Evicted", "checked by reading a page of each" },
	[STILL_CACHED] = { "still_cached", "Could not evict", "as when a running program has them mapped" },
	[IN_MEMORY] = { "in_memory", "Could not evict", "on a file system held in memory" },
	[UNVERIFIED] = { "unverified", "Could not check", "on a file system that does not map files" },
};

static void print_obstacle(const struct bench_result *result)
{
	if (!result->footprint.recorded || result->footprint.unseen)
		puts("Files that the library does not see cannot be evicted.");
	else if (isinf(result->coldness.hidden))
		puts("No file could be evicted.");
	else
		printf("What stayed cached could add about %s to a real cold start.\n",
		       format_seconds(result->coldness.hidden).text);
}

static void print_verdict(const struct bench_result *result, const struct comparison *found)
{
	struct ratio speedup = found->speedup;

	switch (found->verdict) {
	case FASTER:
		print_styled(STYLE_GREEN, "Prefetching made cold starts %.2fx as fast", speedup.value);
		printf(" (95%% interval %.2f to %.2f).\n", speedup.low, speedup.high);
		if (!isnan(found->gap_closed))
			printf("That closes %.0f%% of the gap between cold and warm.\n",
			       100 * found->gap_closed);
		return;
	case SLOWER:
		print_styled(STYLE_RED, "No gain: prefetching made cold starts slower.\n");
		break;
	case WITHIN_NOISE:
		print_styled(STYLE_YELLOW, "No gain shown: the difference is within the noise.\n");
		break;
	case NOTHING_TO_GAIN:
		print_styled(STYLE_YELLOW, "No gain: cold starts took only %.2fx as long as warm ones.\n",
		             found->limit.value);
		puts(result->coldness.uncacheable_lookups || result->coldness.uncacheable_files
		             ? "Warm starts wait for storage too: a mount does not keep what is fetched from "
		               "it."
		             : "The storage is too fast to matter for this command.");
		break;
	case COULD_NOT_MEASURE:
		print_styled(STYLE_YELLOW, "Could not measure: the starts were not really cold.\n");
		print_obstacle(result);
		break;
	}
	printf("The speed-up was %.2fx (95%% interval %.2f to %.2f).\n", speedup.value, speedup.low,
	       speedup.high);
	if (!strcmp(result->mode, "off") || !strcmp(result->mode, "learn"))
		printf("FPREFETCH_MODE is %s, so nothing was prefetched.\n", result->mode);
	else if (found->verdict == WITHIN_NOISE)
		puts("More --runs, or a quieter machine, would narrow the interval.");
}

static void print_evictions(const struct bench_result *result)
{
	for (enum eviction kind = 0; kind < NOTHING_TO_EVICT; kind++) {
		struct amount amount = result->coldness.evictions[kind];

		if (!amount.files)
			continue;
		printf("%s %" PRIu64 " file%s (%s), %s%s\n", evictions[kind].label, amount.files,
		       plural(amount.files), format_bytes(amount.bytes).text, evictions[kind].cause,
		       kind == STILL_CACHED ? ":" : ".");
		for (size_t i = 0; kind == STILL_CACHED && i < EXAMPLE_COUNT && i < amount.files; i++) {
			fputs("  ", stdout);
			print_text(stdout, result->coldness.still_cached[i]);
			puts(i + 1 == EXAMPLE_COUNT && amount.files > EXAMPLE_COUNT ? " and others" : "");
		}
	}
	if (!result->footprint.recorded)
		puts("The library saw none of the command's files; 'fprefetch doctor PROGRAM' says why.");
	if (result->footprint.unseen)
		printf("Not all of its files were found: %s.\n", result->footprint.unseen);
	if (result->coldness.cached_lookups)
		printf("Lookups stayed cached (%" PRIu64
		       "), so a real cold start may be slower. --prepare can remount or "
		       "drop caches.\n",
		       result->coldness.cached_lookups);
}

void print_bench_text(const struct bench_result *result)
{
	struct comparison found = compare_timings(&result->timings);

	print_styled(STYLE_BOLD, "%-10s%11s%11s%11s%11s\n", "start", "mean", "deviation", "fastest",
	             "slowest");
	for (enum start start = 0; start < START_COUNT; start++) {
		struct estimate time = found.times[start];

		printf("%-10s%11s%11s%11s%11s\n", start_names[start], format_seconds(time.mean).text,
		       format_seconds(time.deviation).text, format_seconds(time.least).text,
		       format_seconds(time.most).text);
	}
	printf("%zu runs of each, in turns, prefetched by %s.\n\n", result->timings.runs,
	       result->preloaded ? "LD_PRELOAD" : "'fprefetch run'");
	print_evictions(result);
	putchar('\n');
	print_verdict(result, &found);
}

static void json_ratio(struct json *json, const char *key, struct ratio ratio)
{
	json_begin_object(json, key);
	json_number(json, "value", ratio.value);
	json_number(json, "low", ratio.low);
	json_number(json, "high", ratio.high);
	json_end_object(json);
}

void print_bench_json(const struct bench_result *result)
{
	struct comparison found = compare_timings(&result->timings);
	struct json json = { stdout };

	json_begin_object(&json, NULL);
	json_begin_array(&json, "command");
	for (const char *const *word = result->command; *word; word++)
		json_string(&json, NULL, *word);
	json_end_array(&json);
	json_string(&json, "prepare", result->prepare);
	json_string(&json, "method", result->preloaded ? "preload" : "run");
	json_string(&json, "mode", result->mode);
	json_unsigned(&json, "runs", result->timings.runs);
	json_string(&json, "verdict", verdict_names[found.verdict]);
	json_ratio(&json, "speedup", found.speedup);
	json_ratio(&json, "warm_speedup", found.limit);
	json_number(&json, "gap_closed", found.gap_closed);
	for (enum start start = 0; start < START_COUNT; start++) {
		json_begin_object(&json, start_names[start]);
		json_number(&json, "mean", found.times[start].mean);
		json_number(&json, "deviation", found.times[start].deviation);
		json_begin_array(&json, "seconds");
		for (size_t i = 0; i < result->timings.runs; i++)
			json_number(&json, NULL, result->timings.seconds[start][i]);
		json_end_array(&json);
		json_end_object(&json);
	}
	json_bool(&json, "recorded", result->footprint.recorded);
	json_begin_object(&json, "eviction");
	for (enum eviction kind = 0; kind < NOTHING_TO_EVICT; kind++)
		json_amount(&json, evictions[kind].key, result->coldness.evictions[kind]);
	json_end_object(&json);
	json_begin_object(&json, "lookups");
	json_unsigned(&json, "cold", result->coldness.cold_lookups);
	json_unsigned(&json, "still_cached", result->coldness.cached_lookups);
	json_unsigned(&json, "never_cached", result->coldness.uncacheable_lookups);
	json_end_object(&json);
	json_number(&json, "hidden", result->coldness.hidden);
	json_end_object(&json);
}
