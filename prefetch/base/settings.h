/* The FPREFETCH_* variables. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define DEFAULT_PREDICTOR "composite"
#define AUTOMATIC_BUDGET UINT64_MAX

enum mode { MODE_ON, MODE_LEARN, MODE_FROZEN, MODE_OFF };

extern const char mode_names[MODE_OFF + 1][8];

/* Holds no pointers, so that it can be copied between processes. Paths are absolute, or empty for none. */
struct settings {
	enum mode mode;
	unsigned threads;
	double alpha;
	uint64_t budget;
	bool store_is_default;
	char predictor[128];
	char store[1024];
	char log[1024];
	char exclude[4096];
	char shared[1024]; /* colon-separated */
};

struct setting {
	const char *name;
	const char *fallback; /* the default: a value, or words if `parse` is to get NULL instead */
	bool fallback_is_value;
	bool essential; /* a bad value switches the library off, where others give way to the default */
	const char *help;
	bool (*parse)(struct settings *settings, const char *value);
};

/* Ends with an empty row. */
extern const struct setting setting_table[];

/* Returns a bit for each row whose value was bad. The predictor's name is checked only when it is used. */
unsigned settings_load(char *const *environment, struct settings *ret);

static inline bool settings_allow_fetching(const struct settings *settings)
{
	return settings->mode == MODE_ON || settings->mode == MODE_FROZEN;
}

static inline bool settings_allow_learning(const struct settings *settings)
{
	return settings->mode == MODE_ON || settings->mode == MODE_LEARN;
}
