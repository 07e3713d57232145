#include "prefetch/checkpoint.h"

#include "prefetch/base/path.h"
#include "prefetch/learn.h"
#include "prefetch/record/mark.h"

enum { SURVEY_SHARE = 10 /* surveys on the way take at most one part in this many of the time */ };

void checkpoints_survey(struct launch *launch, struct family *family)
{
	family_survey_owner(family, launch, 0, UINT64_MAX);
	family_survey_changed_children(family, launch);
}

void checkpoints_keep_up(struct checkpoints *checkpoints, struct launch *launch, struct family *family,
                         uint64_t now)
{
	/* Inside, the engine goes with the owner. */
	bool owner = !family->inside && family->owner.changed &&
	             (family->opaque || LOAD(launch->recorder->host_address));

	if (now < checkpoints->next_survey || !(owner || family_has_children(family)) ||
	    !settings_allow_learning(&launch->identity->settings))
		return;
	if (family->opaque || launch->trust != TRUST_FULL || learn_was_surprised(launch, false)) {
		if (owner)
			family_survey_owner(family, launch, 0, UINT64_MAX);
		family_survey_changed_children(family, launch);
	}
	checkpoints->next_survey = now + SURVEY_SHARE * (sys_clock(CLOCK_MONOTONIC) - now);
}

static const struct event *event_of_access(void *context, size_t index)
{
	static const struct event none = { .passing = true };
	const struct launch *launch = context;

	if (index >= launch->access_count)
		return NULL;
	const struct event *event = recorder_event(launch->recorder, launch->accesses[index].event);
	return event ? event : &none;
}

/* Their names differ each time, so no mark would fit the next launch. */
static bool has_temporary_files(struct launch *launch)
{
	for (size_t i = 0; i < launch->access_count; i++)
		if (launch_touch(launch, launch->accesses[i].file)->ignored &&
		    !event_of_access(launch, i)->passing)
			return true;
	return false;
}

static void mark_as_known(struct launch *launch, enum checkpoint_kind kind)
{
	const struct identity *identity = launch->identity;
	struct mark mark;

	/* Loading it also brings it into the cache, where the next launch can find it. */
	if (mark_load(identity, true, &mark) &&
	    (mark_matches(&mark, launch->recorder) || kind != CHECKPOINT_END || has_temporary_files(launch)))
		return;
	mark_save(identity, launch->recorder, launch->forecast->name, event_of_access, launch);
}

static bool has_news(const struct checkpoints *checkpoints, const struct launch *launch,
                     enum checkpoint_kind kind, bool cold)
{
	return checkpoints->saved_progress || learn_was_surprised(launch, cold) ||
	       (kind == CHECKPOINT_END && learn_was_misled(launch));
}

void checkpoints_learn(struct checkpoints *checkpoints, struct launch *launch, struct family *family,
                       enum checkpoint_kind kind, bool cold)
{
	bool learning = settings_allow_learning(&launch->identity->settings);

	launch_collect_reads(launch);
	/* A warm launch that went as foreseen needs no look at the process. */
	bool may_have_news = learning && (cold || has_news(checkpoints, launch, kind, cold));
	if (may_have_news || *launch->identity->settings.log)
		checkpoints_survey(launch, family);
	if (!learning)
		return;
	if (!may_have_news || !has_news(checkpoints, launch, kind, cold)) {
		if (family->inside && !launch->forecast->fading)
			mark_as_known(launch, kind);
		return;
	}

	/* With no survey at all, the launch would seem to have done without its libraries. */
	uint64_t progress = learn_progress(launch);
	if (progress == checkpoints->saved_progress || !family->was_surveyed)
		return;
	if (learn_save(launch, cold) < 0)
		notices_add(&launch->recorder->notices, NOTICE_STORE_UNUSABLE);
	else
		checkpoints->saved_progress = progress;
}
