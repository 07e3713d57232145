#include "tools/cli/record/recording.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/path.h"
#include "prefetch/learn.h"
#include "prefetch/observe/survey.h"
#include "tools/cli/common/command.h"
#include "tools/cli/common/exec.h"
#include "tools/cli/record/outcome.h"

#include <search.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/param.h>

/* Descriptors are duplicated, inherited and passed around, so reads are matched to opens by their file. */
struct opened_file {
	dev_t device;
	ino_t inode;
	record_id event;
	file_id file;
};

struct recording {
	struct arena arena;
	struct identity identity;
	struct launch launch;
	unsigned references;
	void *opened_files;   /* a tsearch tree */
	bool *through_glibc;  /* by file */
	size_t file_capacity; /* of that */
	bool cold;
	struct recording *adopter; /* a parent whose launch is to have these paths too */
	uint64_t order_in_adopter;
};

uint64_t recording_news;

static int compare_files(const void *left, const void *right)
{
	const struct opened_file *a = left, *b = right;

	if (a->inode != b->inode)
		return a->inode < b->inode ? -1 : 1;
	return (a->device > b->device) - (a->device < b->device);
}

static struct opened_file *find_opened(const struct recording *recording, const struct stat *file)
{
	struct opened_file key = { file->st_dev, file->st_ino };
	struct opened_file **node = tfind(&key, &recording->opened_files, compare_files);

	return node ? *node : NULL;
}

static void remember_opened(struct recording *recording, const struct stat *status, record_id event,
                            file_id file)
{
	struct opened_file *opened = find_opened(recording, status);

	if (!opened) {
		opened = must(malloc(sizeof *opened));
		*opened = (struct opened_file){ status->st_dev, status->st_ino };
		must(tsearch(opened, &recording->opened_files, compare_files));
	}
	/* A repeated open keeps its file, and does not displace another name for it. */
	if (file || !opened->event) {
		opened->event = event;
		opened->file = file;
	}
}

static void count_news(void *context, file_id file)
{
	recording_news++;
}

/* Examines the latest event now, before a temporary file can vanish. Returns its file if the event was new.
 */
static file_id drain(struct recording *recording, bool through_glibc)
{
	struct launch *launch = &recording->launch;
	size_t known = launch->access_count;

	launch_drain(launch, count_news, NULL);
	if (launch->access_count == known)
		return NO_FILE;

	file_id file = launch->accesses[known].file;
	RESERVE(recording->through_glibc, recording->file_capacity, (size_t)file + 1);
	recording->through_glibc[file] |= through_glibc;
	return file;
}

record_id recording_note(struct recording *recording, enum event_kind kind, const struct naming *naming,
                         const struct stat *opened)
{
	struct recorder *recorder = recording->launch.recorder;
	record_id event = recorder_note(recorder, kind, naming->base, naming->name, NULL);
	file_id file = drain(recording, naming->through_glibc);

	if (!event)
		notices_add(&recorder->notices, NOTICE_TOO_MANY_PATHS);
	else if (opened)
		remember_opened(recording, opened, event, file);
	return event;
}

record_id recording_note_folder(struct recording *recording, const char *path)
{
	return *path == '/' ? recording_note(recording, EVENT_FOLDER, &(struct naming){ 0, path }, NULL) : 0;
}

record_id recording_find(const struct recording *recording, const struct stat *file)
{
	const struct opened_file *opened = find_opened(recording, file);

	return opened ? opened->event : 0;
}

void recording_note_read(struct recording *recording, record_id opened, uint64_t start, uint64_t end)
{
	recorder_note_read(recording->launch.recorder, opened, start, end);
}

const char *recording_note_load(struct recording *recording, const struct stat *file)
{
	const struct opened_file *opened = find_opened(recording, file);

	if (!opened || !opened->file)
		return NULL;
	const char *path = launch_path(&recording->launch, opened->file);
	launch_add_unseen(&recording->launch, path, OP_LOAD, LAST_ORDER);
	return path;
}

void recording_survey(struct recording *recording, pid_t thread, uint64_t start, uint64_t end)
{
	survey(&recording->launch, tracee_path(thread, ".").text, start, end);
	recording->cold |= tracee_has_waited_for_storage(thread);
}

const char *recording_program(const struct recording *recording)
{
	return launch_path(&recording->launch, PROGRAM_FILE);
}

static struct recording *recording_new(const char *program, pid_t pid, const struct signature *command,
                                       const struct settings *settings)
{
	struct recording *recording = must(calloc(1, sizeof *recording));
	struct recorder *recorder = must(sys_map(RECORDER_SIZE, MAP_PRIVATE));
	struct identity *identity = &recording->identity;

	identity->start_time = sys_clock(CLOCK_REALTIME);
	identity->pid = pid;
	identity->command = *command;
	identity->settings = *settings;
	*identity->settings.log = '\0';
	recorder_init(recorder, identity);
	recorder->host_address = (uintptr_t)recorder;

	arena_init(&recording->arena);
	struct forecast *forecast =
	        must(forecast_load(settings, program, command, &recording->arena.allocator));
	if (!launch_init(&recording->launch, recorder, identity, forecast))
		must(NULL);
	return recording_hold(recording);
}

/*
 * A program that the library cannot enter is fetched for only through its parent's step, and a path has one
 * step. So in `app migrate; app serve` the second launch needs its parent to take on its paths.
 */
static bool needs_adopting(const struct recording *parent, const struct execution *execution)
{
	const struct path_table *paths = &parent->launch.forecast->model.paths;
	const struct touch *step = launch_touch(
	        &parent->launch, path_table_find(paths, execution->executed, strlen(execution->executed)));

	return !loader_is_glibcs(execution->loader) &&
	       (parent->adopter || !step->child ||
	        !signature_same_command(step->child_command, &execution->command));
}

static uint64_t latest_order(const struct launch *launch)
{
	uint64_t order = 0;

	for (file_id file = PROGRAM_FILE; file < launch->touch_capacity; file++)
		order = MAX(order, launch->touches[file].order);
	return order;
}

static void adopt_file(struct launch *parent, const struct launch *child, file_id file, uint64_t order)
{
	const struct touch *touch = launch_touch(child, file);
	struct ranges ranges = touch_ranges(touch);
	file_id copy = touch_is_learned(touch)
	                       ? launch_add_unseen(parent, launch_path(child, file), touch->op, order)
	                       : NO_FILE;

	for (size_t i = 0; copy && i < ranges.count; i++)
		launch_add_range(parent, copy, (uint64_t)ranges.items[i].first * RANGE_BLOCK,
		                 (uint64_t)ranges.items[i].end * RANGE_BLOCK);
}

static void hand_to_adopter(const struct recording *recording)
{
	const struct launch *child = &recording->launch;
	struct launch *parent = &recording->adopter->launch;
	uint64_t order = recording->order_in_adopter;

	if (child->trust > parent->trust)
		return;
	adopt_file(parent, child, PROGRAM_FILE, ++order);
	for (size_t i = 0; i < child->access_count; i++)
		adopt_file(parent, child, child->accesses[i].file, ++order);
}

struct recording *recording_after_exec(struct recording *previous, pid_t pid,
                                       const struct execution *execution, const struct settings *settings)
{
	/* What can have no model of its own counts as part of its parent. */
	if (!*execution->program)
		return recording_hold(previous);
	if (previous) {
		recorder_note(previous->launch.recorder, EVENT_EXEC, 0, execution->executed,
		              &execution->command);
		drain(previous, false);
	}
	if (path_matches(execution->executed, settings->exclude) ||
	    path_matches(execution->program, settings->exclude)) {
		outcome_note_gap(GAP_EXCLUDED, execution->program);
		return NULL;
	}

	/* The kernel opened these itself. */
	struct recording *recording = recording_new(execution->program, pid, &execution->command, settings);
	uint64_t order = launch_touch(&recording->launch, PROGRAM_FILE)->order;
	launch_add_unseen(&recording->launch, execution->interpreter, OP_LOAD, ++order);
	launch_add_unseen(&recording->launch, execution->loader, OP_LOAD, ++order);
	if (previous && needs_adopting(previous, execution)) {
		recording->adopter = recording_hold(previous);
		recording->order_in_adopter = latest_order(&previous->launch);
	}
	return recording;
}

void recording_limit_trust(struct recording *recording, enum trust trust)
{
	if (!recording || trust <= recording->launch.trust)
		return;
	recording->launch.trust = trust;
	outcome_note_gap(GAP_DISTRUSTED, recording_program(recording));
}

struct recording *recording_hold(struct recording *recording)
{
	if (recording)
		recording->references++;
	return recording;
}

static void save(struct recording *recording)
{
	struct launch *launch = &recording->launch;
	struct learned learned = { 0 };

	launch_collect_reads(launch);
	launch_examine_again(launch);
	for (file_id file = PROGRAM_FILE; file < launch->touch_capacity; file++) {
		struct touch *touch = &launch->touches[file];

		/* A plan must not wait for a later launch to confirm what its wrappers cannot see. */
		touch->seen &= file < recording->file_capacity && recording->through_glibc[file];
		learned.paths += touch_is_learned(touch);
		if (touch_is_learned(touch) && touch->op >= OP_OPEN)
			learned.bytes += ranges_cost(touch_ranges(touch), touch->size);
	}
	if (notices_bits(&launch->recorder->notices) & 1U << NOTICE_TOO_MANY_PATHS)
		outcome_note_gap(GAP_TOO_MANY_PATHS, recording_program(recording));
	outcome_note_save(recording_program(recording), learned, learn_save_traced(launch, recording->cold));
}

void recording_release(struct recording *recording)
{
	if (!recording || --recording->references)
		return;
	save(recording);
	if (recording->adopter)
		hand_to_adopter(recording);
	recording_release(recording->adopter);
	munmap(recording->launch.recorder, RECORDER_SIZE);
	arena_release(&recording->arena);
	tdestroy(recording->opened_files, free);
	free(recording->through_glibc);
	free(recording);
}
