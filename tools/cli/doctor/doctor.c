/* fprefetch doctor: the library never complains, so this says what it would have complained of. */
#include "predictor/spec.h"
#include "prefetch/base/text.h"
#include "prefetch/record/relay.h"
#include "tools/cli/common/commands.h"
#include "tools/cli/common/display.h"
#include "tools/cli/common/logfile.h"
#include "tools/cli/common/suggest.h"
#include "tools/cli/doctor/findings.h"
#include "tools/cli/doctor/program.h"
#include "tools/cli/doctor/system.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define VARIABLE_PREFIX "FPREFETCH_"

/* The library falls back on the default predictor. Returns whether the chosen one will do. */
static bool check_predictor(const char *text)
{
	struct spec spec;
	enum spec_status status = spec_parse(text, &spec);

	if (status != SPEC_OK)
		diagnose(PROBLEM,
		         "FPREFETCH_PREDICTOR has %s in '%.*s'; 'fprefetch simulate --list' shows the "
		         "choices. The default applies.",
		         status == SPEC_UNKNOWN_NAME ? "an unknown name"
		         : status == SPEC_BAD_VALUE  ? "a bad value"
		                                     : "an unknown parameter",
		         (int)spec.part_length, spec.part);
	return status == SPEC_OK;
}

static void check_values(unsigned bad)
{
	for (const struct setting *setting = setting_table; setting->name; setting++, bad >>= 1) {
		const char *value = text_variable(environ, setting->name);

		if (value && !(bad & 1) && !strcmp(setting->name, "FPREFETCH_PREDICTOR") &&
		    !check_predictor(value))
			continue;
		if (bad & 1)
			diagnose(PROBLEM, "%s cannot be '%.100s'; it is %s. %s", setting->name, value,
			         setting->help,
			         setting->essential ? "This switches the library off."
			                            : "The default applies.");
		else
			diagnose(FINE, "%-20s %s (%s)", setting->name, value ? value : setting->fallback,
			         value ? "environment" : "default");
	}
}

static void check_spelling(const char *name)
{
	size_t prefix_length = strlen(VARIABLE_PREFIX);
	const char *underscore = strchr(name, '_');
	struct suggestion whole = { name }, ending = { underscore ? underscore + 1 : "" };

	if (!strcmp(name, RELAY_VARIABLE))
		return;
	for (const struct setting *setting = setting_table; setting->name; setting++) {
		if (!strcmp(name, setting->name))
			return;
		suggestion_consider(&whole, setting->name);
		suggestion_consider(&ending, setting->name + prefix_length);
	}

	/* Other programs have variables such as PREFETCH_COUNT, so a name without our prefix must be very
	 * near. */
	bool has_prefix = !strncasecmp(name, VARIABLE_PREFIX, prefix_length);
	if (whole.name && whole.distance <= 1)
		diagnose(PROBLEM, "%s is not a setting; did you mean %s?", name, whole.name);
	else if (has_prefix && ending.name)
		diagnose(PROBLEM, "%s is not a setting; did you mean " VARIABLE_PREFIX "%s?", name,
		         ending.name);
	else if (has_prefix)
		diagnose(PROBLEM, "%s is not a setting", name);
}

static void check_settings(struct settings *settings)
{
	print_styled(STYLE_BOLD, "Settings\n");

	unsigned bad = settings_load(environ, settings);
	check_values(bad);
	for (char **variable = environ; *variable; variable++) {
		char *name = must(strndup(*variable, strcspn(*variable, "=")));

		check_spelling(name);
		free(name);
	}

	const char *problem = *settings->log ? log_problem(settings->log) : NULL;
	if (problem)
		diagnose(PROBLEM, "the log %s cannot be written: %s", settings->log, problem);
	if (!bad && !settings_allow_fetching(settings))
		diagnose(NOTE, "in this mode nothing is prefetched");
	else if (!settings->budget)
		diagnose(NOTE, "with a budget of 0 no data is prefetched");
}

static void check_model(void *count, const struct model_file *file)
{
	if (!file->error)
		++*(size_t *)count;
	else if (file->error == -EBADMSG)
		diagnose(NOTE, "%s is damaged, or others can write to it; the next launch replaces it",
		         file->name);
	else if (file->error == -EPROTONOSUPPORT)
		diagnose(NOTE, "%s was written by a newer release, and is left alone", file->name);
	else
		diagnose(PROBLEM, "%s cannot be read: %s", file->name, strerror(-file->error));
}

static void check_missing_store(const struct settings *settings)
{
	if (settings->mode == MODE_FROZEN) {
		diagnose(*settings->shared ? NOTE : PROBLEM,
		         "%s does not exist, and in frozen mode it will not be made", settings->store);
		return;
	}

	int error = store_check_creation(settings);
	if (error)
		diagnose(PROBLEM, "%s does not exist and cannot be made: %s", settings->store,
		         strerror(-error));
	else
		diagnose(FINE, "%s will be made at the first launch", settings->store);
}

static void check_store(struct models *models)
{
	const struct settings *settings = &models->settings;
	struct statvfs space;
	size_t count = 0;

	print_styled(STYLE_BOLD, "Store\n");
	models->store = store_open(settings, STORE_READ);
	if (!*settings->store) {
		diagnose(*settings->shared ? NOTE : PROBLEM, "there is none: set FPREFETCH_DIR or HOME");
		return;
	}
	if (models->store == -ENOENT) {
		check_missing_store(settings);
		return;
	}
	if (models->store < 0) {
		diagnose(PROBLEM, "%s cannot be used: %s", settings->store, store_error_text(models->store));
		return;
	}

	models_each(models, check_model, &count);
	diagnose(FINE, "%s holds %zu model%s", settings->store, count, plural(count));
	if (!settings_allow_learning(settings))
		return;
	if (access(settings->store, W_OK))
		diagnose(count || *settings->shared ? NOTE : PROBLEM,
		         "it cannot be written (%m), so nothing new is learned");
	else if (fstatvfs(models->store, &space) == 0 && space.f_blocks &&
	         !(geteuid() ? space.f_bavail : space.f_bfree))
		diagnose(PROBLEM, "its file system is full, so nothing new is learned");
}

static bool count_model(void *count, const char *name)
{
	*(size_t *)count += store_is_model_name(name);
	return true;
}

static void check_shared_store(const char *path)
{
	AUTO_CLOSE int handle = store_open_shared(path);
	AUTO_CLOSE int listing = handle < 0 ? handle : sys_open(handle, ".", O_RDONLY | O_DIRECTORY);
	size_t count = 0;

	if (handle < 0 || faccessat(handle, ".", X_OK, 0)) {
		diagnose(PROBLEM, "the shared store %s cannot be used: %s", path,
		         handle == -EPERM ? "everybody can write to it"
		                          : strerror(handle < 0 ? -handle : errno));
	} else if (listing < 0) {
		diagnose(FINE, "the shared store %s can be searched, though not listed", path);
	} else {
		sys_each_entry(listing, count_model, &count);
		diagnose(count ? FINE : NOTE, "the shared store %s holds %zu model%s", path, count,
		         plural(count));
	}
}

static void check_shared_stores(const struct settings *settings)
{
	const char *rest = settings->shared, *item;

	for (size_t length; text_next_item(&rest, &item, &length);) {
		char *path = must(strndup(item, length));

		if (length)
			check_shared_store(path);
		free(path);
	}
}

static int doctor(int argc, char **argv)
{
	struct models models;

	while (next_option(&doctor_command, argc, argv) >= 0)
		continue;
	expect_operands(&doctor_command, argc, argv, 0, 1);
	check_settings(&models.settings);
	check_store(&models);
	check_shared_stores(&models.settings);
	print_styled(STYLE_BOLD, "System\n");
	examine_system();
	if (optind < argc) {
		print_styled(STYLE_BOLD, "Program\n");
		examine_program(&models, argv[optind]);
	}
	return conclude();
}

const struct command doctor_command = {
	.name = "doctor",
	.operands = "[PROGRAM]",
	.summary = "Check the settings, the store and the system, and whether a program can gain.",
	.example = "fprefetch doctor python3",
	.run = doctor,
};
