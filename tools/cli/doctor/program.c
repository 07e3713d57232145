#include "tools/cli/doctor/program.h"

#include "prefetch/base/path.h"
#include "tools/cli/common/display.h"
#include "tools/cli/common/notices.h"
#include "tools/cli/doctor/executable.h"
#include "tools/cli/doctor/findings.h"
#include "tools/cli/doctor/storage.h"

#include <limits.h>
#include <stdlib.h>

static size_t launches_with(const struct model *model, enum notice notice)
{
	size_t count = 0;

	for (size_t i = 0; i < model->launch_count; i++)
		count += model->launches[i].notices >> notice & 1;
	return count;
}

/* What the latest launch met is likely to happen again. An earlier one may have had another command line. */
static enum finding weigh_notice(const struct model *model, enum notice notice)
{
	bool lasts = model->launches[model->launch_count - 1].notices >> notice & 1;

	if (notice == NOTICE_FELL_SILENT) /* as the start-up of every long-lived program ends */
		return FINE;
	if (notice == NOTICE_NOT_ENTERED) /* the check of its executable says why, and what to do */
		return launches_with(model, notice) < model->launch_count ? NOTE : SETBACK;
	return lasts && notice_hides_accesses(notice) ? PROBLEM : SETBACK;
}

static void check_model(const struct model_file *file, struct samples *samples)
{
	const struct model *model = &file->model;
	const struct stored_launch *latest = &model->launches[model->launch_count - 1];
	const char *launches = model->launch_count == 1 ? "launch" : "launches";
	const uint8_t *cursor = latest->steps;

	diagnose(FINE, "its %smodel has %zu path%s from %zu %s", file->shared ? "shared " : "",
	         model->paths.count, plural(model->paths.count), model->launch_count, launches);
	for (enum notice notice = 0; notice < NOTICE_COUNT; notice++)
		if (launches_with(model, notice))
			diagnose(weigh_notice(model, notice), "in %zu of its %zu stored %s, %s",
			         launches_with(model, notice), model->launch_count, launches,
			         notice_meaning(notice));
	for (struct step step; model_next_step(latest, &cursor, &step);)
		if (step.op >= OP_OPEN)
			samples_consider(samples, model->paths.texts[step.file]);
}

void examine_program(const struct models *models, const char *name)
{
	char *program = models_find_program(models, name), path[PATH_MAX];
	struct samples samples = { 0 };
	struct model_file file;

	if (!program) {
		diagnose(PROBLEM, "there is no program '%s' in PATH", name);
		return;
	}
	if (path_matches(program, models->settings.exclude) ||
	    (path_search(name, getenv("PATH"), path, sizeof path, NULL) == 0 &&
	     path_matches(path, models->settings.exclude)))
		diagnose(PROBLEM, "%s is excluded by FPREFETCH_EXCLUDE", program);

	models_read(models, program, &file);
	examine_executable(program, launches_with(&file.model, NOTICE_NOT_ENTERED) < file.model.launch_count);
	samples_consider(&samples, program);
	if (file.error == -ENOENT)
		diagnose(NOTE, "it has no model yet, so its next launch can only borrow from others");
	else if (file.error)
		diagnose(NOTE, "its model cannot be used (%s)", model_file_state(&file));
	else
		check_model(&file, &samples);
	examine_storage(&samples);
	model_file_release(&file);
	free(program);
}
