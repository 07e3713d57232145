#include "tools/cli/record/recording.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/path.h"
#include "prefetch/learn.h"
#include "prefetch/observe/survey.h"
#include "tools/cli/common/command.h"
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

/* At once, while a temporary file can still be told for one. Returns the file, if the event was new. */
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

	if (!event || recording->launch.touch_count == MAX_LAUNCH_PATHS) {
		notices_add(&recorder->notices, NOTICE_TOO_MANY_PATHS);
		outcome_note_gap(GAP_TOO_MANY_PATHS, recording_program(recording));
	} else if (opened) {
		remember_opened(recording, opened, event, file);
	}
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
	const char *path = recording->launch.forecast->model.paths.texts[opened->file];
	launch_add_unseen(&recording->launch, path, OP_LOAD, UINT64_MAX);
	return path;
}

void recording_survey(struct recording *recording, pid_t thread, uint64_t start, uint64_t end)
{
	/* Short of everything, or the survey would guess at the loader's probes, which have been seen. */
	survey(&recording->launch, tracee_path(thread, ".").text, start, MIN(end, UINT64_MAX - 1));
	recording->cold |= tracee_has_waited_for_storage(thread);
}

const char *recording_program(const struct recording *recording)
{
	return recording->launch.forecast->model.paths.texts[PROGRAM_FILE];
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

static bool is_same_file(const char *path, const char *other)
{
	struct stat a, b;

	return !sys_stat(AT_FDCWD, path, &a) && !sys_stat(AT_FDCWD, other, &b) && a.st_dev == b.st_dev &&
	       a.st_ino == b.st_ino;
}

/* The kernel puts a script's interpreter before it, which whoever called exec did not. */
static char **own_arguments(const struct exec_facts *facts, bool is_script)
{
	char **words = facts->words;

	for (size_t i = 1; is_script && words[0] && words[i]; i++)
		if (!strcmp(words[i], facts->executed))
			return words + i + 1;
	return words[0] ? words + 1 : NULL;
}

/* The path by which we can reach what the process executed. Returns false if there is none. */
static bool find_executed(pid_t pid, const struct exec_facts *facts, char ret[PATH_MAX])
{
	struct text path = text_on(ret, PATH_MAX);

	if (!is_same_file(tracee_path(pid, "root").text, "/"))
		return false;
	path_append(&path, facts->folder);
	path_append(&path, facts->executed);
	if (path.overflowed || path_is_pseudo(ret))
		return !sys_read_link(tracee_path(pid, "exe").text, ret, PATH_MAX);
	return true;
}

struct recording *recording_after_exec(struct recording *previous, pid_t pid, const struct exec_facts *facts,
                                       const struct settings *settings)
{
	char executed[PATH_MAX], program[PATH_MAX];
	struct signature command;

	/* A program in memory or under another root can have no model, so its files count as its parent's. */
	if (!find_executed(pid, facts, executed) || sys_real_path(executed, program, sizeof program) < 0)
		return recording_hold(previous);

	bool is_script = !is_same_file(program, tracee_path(pid, "exe").text);
	signature_make(facts->executed, own_arguments(facts, is_script), facts->folder, &command);
	if (previous) {
		recorder_note(previous->launch.recorder, EVENT_EXEC, 0, executed, &command);
		drain(previous, false);
	}
	if (path_matches(executed, settings->exclude) || path_matches(program, settings->exclude)) {
		outcome_note_gap(GAP_EXCLUDED, program);
		return NULL;
	}

	/* The kernel opened these itself. */
	struct recording *recording = recording_new(program, pid, &command, settings);
	uint64_t order = launch_touch(&recording->launch, PROGRAM_FILE)->order;
	if (is_script && facts->words[0])
		launch_add_unseen(&recording->launch, facts->words[0], OP_LOAD, ++order);
	launch_add_unseen(&recording->launch, facts->loader, OP_LOAD, ++order);
	return recording;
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
	outcome_note_save(recording_program(recording), learned, learn_save_traced(launch, recording->cold));
}

void recording_release(struct recording *recording)
{
	if (!recording || --recording->references)
		return;
	save(recording);
	munmap(recording->launch.recorder, RECORDER_SIZE);
	arena_release(&recording->arena);
	tdestroy(recording->opened_files, free);
	free(recording->through_glibc);
	free(recording);
}
