/*
 * A model holds a program's latest launches. One that is pushed out, and knows files that the rest do not,
 * moves to an annex: a file of the same format, chosen by the command line. So a launch reads at most two
 * files, however many tools share its interpreter.
 */
#include "prefetch/model/history.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/path.h"
#include "prefetch/model/trim.h"

enum {
	TRIM_STEP = 64 << 10, /* bytes. A model that grows past a multiple has the store measured */
	MERGE_TRIES = 4,      /* against writers that hold no lock */
	MAX_SIBLINGS = 3, /* ranks of a parallel job, each with a few files of its own, that speak for all */
	MIN_ANNEXED_PATHS = 4, /* of a launch's own. Fewer are just its input and output */
};

struct merger {
	const struct addition *addition;
	int store;
	struct allocator *allocator;
	struct index index;
	bool added_model, grew;
};

/* A launch, and the model whose paths it uses. */
struct entrant {
	const struct model *model;
	struct stored_launch launch;
	const char *exclude; /* globs of the paths to leave out */
};

static bool has_launch(const struct model *model, uint64_t id)
{
	for (size_t i = 0; i < model->launch_count; i++)
		if (model->launches[i].id == id)
			return true;
	return false;
}

/*
 * Whether a launch that ran beside this one has said the same, enough siblings have spoken, or the history
 * can hold no more repeats.
 */
static bool is_redundant(const struct addition *addition, const struct model *stored)
{
	const struct stored_launch *fresh = addition->fresh->launches;
	size_t repeats = 0, siblings = 0;

	if (addition->supersedes || has_launch(stored, fresh->id))
		return false;
	for (size_t i = 0; i < stored->launch_count; i++) {
		const struct stored_launch *other = &stored->launches[i];
		bool same = other->digest == fresh->digest &&
		            !((other->notices ^ fresh->notices) & LASTING_NOTICES);

		if (!signature_same_command(other->command, fresh->command))
			continue;
		if (!has_launch(addition->known, other->id) && (same || ++siblings == MAX_SIBLINGS))
			return true;
		repeats += same;
	}
	return repeats >= MAX_COMMAND_LAUNCHES && !addition->cold;
}

static void drop_launch(struct model *model, size_t position)
{
	memmove(&model->launches[position], &model->launches[position + 1],
	        (--model->launch_count - position) * sizeof *model->launches);
}

static size_t count_command(const struct model *model, const struct signature *command)
{
	size_t count = 0;

	for (size_t i = 0; i < model->launch_count; i++)
		count += signature_same_command(model->launches[i].command, command);
	return count;
}

static void drop_repeats(const struct addition *addition, struct model *model,
                         const struct stored_launch *fresh)
{
	for (size_t i = model->launch_count; i--;) {
		const struct stored_launch *other = &model->launches[i];

		if (other->id == fresh->id ||
		    (addition->supersedes &&
		     signature_same_command(other->command, addition->fresh->launches->command) &&
		     has_launch(addition->known, other->id)))
			drop_launch(model, i);
	}
	for (size_t i = 0; count_command(model, fresh->command) >= MAX_COMMAND_LAUNCHES;) {
		if (signature_same_command(model->launches[i].command, fresh->command))
			drop_launch(model, i);
		else
			i++;
	}
}

/* Adds the names of the launch's files to `names`, or with `ret_lacking` counts those that are not there. */
static size_t match_names(const struct model *model, const struct stored_launch *launch,
                          struct path_table *names, size_t *ret_lacking)
{
	struct step step;
	size_t count = 0;

	for (const uint8_t *cursor = launch->steps; model_next_step(launch, &cursor, &step); count++) {
		const char *name = path_base_name(model->paths.texts[step.file]);

		if (ret_lacking)
			*ret_lacking += !path_table_find(names, name, strlen(name));
		else
			path_table_add(names, name, strlen(name));
	}
	return count;
}

/* The oldest launch whose files have nearly the names of the entrant's, as if its tree had moved; or NULL. */
static const struct stored_launch *find_alike(const struct model *model, const struct entrant *entrant)
{
	struct path_table names = { model->paths.allocator };
	size_t wanted = match_names(entrant->model, &entrant->launch, &names, NULL);

	for (size_t i = 0; i < model->launch_count; i++) {
		size_t lacking = 0, count = match_names(model, &model->launches[i], &names, &lacking);

		if (lacking * ALIKE_SHARE < count && wanted < count + count / ALIKE_SHARE)
			return &model->launches[i];
	}
	return NULL;
}

/* How many of the launch's paths no launch of the model has. */
static size_t count_own_paths(const struct model *model, const struct stored_launch *launch)
{
	const uint32_t *holders = model_holders(model);
	struct step step;
	size_t count = 0;

	for (const uint8_t *cursor = launch->steps; holders && model_next_step(launch, &cursor, &step);)
		count += !holders[step.file];
	return count;
}

/*
 * Drops the oldest repeat of another command; else the launch that the entrant makes least useful; else the
 * smallest of the older half, so that a run of one-liners does not push out the launches that gain most. An
 * annex goes by age alone, since use renews its launches. Returns whether `ret` is worth keeping elsewhere.
 */
static bool make_room(struct model *model, const struct entrant *entrant, bool in_annex,
                      struct stored_launch *ret)
{
	const struct stored_launch *launches = model->launches;
	const struct signature *command = entrant->launch.command;
	size_t victim = 0;

	for (size_t i = 0; i < model->launch_count; i++)
		if (!signature_same_command(launches[i].command, command) &&
		    count_command(model, launches[i].command) > 1) {
			drop_launch(model, i);
			return false;
		}

	const struct stored_launch *alike = find_alike(model, entrant);
	if (alike)
		victim = alike - launches;
	for (size_t i = 1; !alike && !in_annex && i < model->launch_count / 2; i++)
		if (launches[i].steps_end - launches[i].steps <
		    launches[victim].steps_end - launches[victim].steps)
			victim = i;
	*ret = launches[victim];
	drop_launch(model, victim);
	return !in_annex && !(alike && signature_same_arguments(ret->command, command)) &&
	       count_own_paths(model, ret) >= MIN_ANNEXED_PATHS;
}

static int encode(const struct merger *merger, const struct model *stored, const struct entrant *entrant,
                  struct allocator *allocator, struct model_writer *writer)
{
	const struct path_table *paths = &entrant->model->paths;
	struct step step;

	model_writer_init(writer, allocator, paths->texts[PROGRAM_FILE]);
	for (size_t i = 0; i < stored->launch_count; i++) {
		model_copy_launch(writer, stored, &stored->launches[i]);
		ADD(*merger->addition->heartbeat, 1);
	}
	model_write_launch(writer, &entrant->launch);
	for (const uint8_t *cursor = entrant->launch.steps;
	     model_next_step(&entrant->launch, &cursor, &step);)
		if (step.file == PROGRAM_FILE || !path_matches(paths->texts[step.file], entrant->exclude))
			model_write_step(writer, paths, &step);
	return model_writer_finish(writer);
}

/* Halves the history until the entrant fits. */
static int write_model(struct merger *merger, const char *name, const struct stat *before,
                       struct model *stored, const struct entrant *entrant)
{
	struct model_writer writer;
	struct arena output;
	int error;

	arena_init(&output);
	while ((error = encode(merger, stored, entrant, &output.allocator, &writer)) == -EFBIG &&
	       stored->launch_count) {
		for (size_t kept = stored->launch_count / 2; stored->launch_count > kept;)
			drop_launch(stored, 0);
		arena_release(&output);
	}
	if (!error)
		error = store_write(merger->store, name, before, writer.output.bytes, writer.output.size);
	if (!error) {
		if (!merger->index.allocator)
			index_read(merger->store, merger->allocator, &merger->index);
		index_put(&merger->index, name, &writer.paths, merger->addition->settings->exclude);
		merger->added_model |= !before->st_size && store_is_model_name(name);
		merger->grew |= writer.output.size / TRIM_STEP > (size_t)before->st_size / TRIM_STEP;
	}
	arena_release(&output);
	return error;
}

static int merge(struct merger *merger, const char *name, const struct entrant *entrant);

static int try_merge(struct merger *merger, const char *name, const struct entrant *entrant)
{
	bool in_annex = !store_is_model_name(name);
	struct stat before = { 0 };
	struct model stored;
	struct entrant leaver = { &stored, .exclude = merger->addition->settings->exclude };

	ADD(*merger->addition->heartbeat, 1);
	model_init(&stored, merger->allocator);
	int error = store_read(merger->store, name, &stored, &before);
	if (!store_may_replace(error, &before))
		return error;
	if (!in_annex && is_redundant(merger->addition, &stored))
		return 0;

	drop_repeats(merger->addition, &stored, &entrant->launch);
	/* The annex first: a kill in between then leaves the launch in both files, not in neither. */
	if (stored.launch_count == MAX_MODEL_LAUNCHES &&
	    make_room(&stored, entrant, in_annex, &leaver.launch)) {
		char annex[STORE_NAME_SIZE];

		store_annex_name(name, leaver.launch.command, annex);
		merge(merger, annex, &leaver);
	}
	return write_model(merger, name, &before, &stored, entrant);
}

/* The lock only saves work. Without it, a merge that another overtook is done again. */
static int merge(struct merger *merger, const char *name, const struct entrant *entrant)
{
	int error = -EAGAIN;

	for (int i = 0; i < MERGE_TRIES && error == -EAGAIN; i++)
		error = try_merge(merger, name, entrant);
	return error;
}

/* A write of the index that another overtakes is given up. The next trim makes good what that lost. */
static void tidy(struct merger *merger, const char *name)
{
	struct index *index = &merger->index;

	ADD(*merger->addition->heartbeat, 1);
	if (merger->added_model)
		trim_copies(merger->store, index, name);
	if (merger->added_model || merger->grew || !index->status.st_size)
		trim_store(merger->store, index, merger->addition->settings->exclude);
	ADD(*merger->addition->heartbeat, 1);
	index_write(merger->store, index);
}

int history_add(const struct addition *addition)
{
	AUTO_CLOSE int store = store_open(addition->settings, STORE_WRITE);
	char name[STORE_NAME_SIZE];
	struct arena scratch;
	struct merger merger = { addition, store, &scratch.allocator };

	if (store < 0)
		return store;
	sys_try_flock(store);
	store_sweep(store); /* before, not after: a program may be killed in every save */
	arena_init(&scratch);
	store_name(addition->fresh->paths.texts[PROGRAM_FILE], name);
	int error =
	        merge(&merger, name, &(struct entrant){ addition->fresh, *addition->fresh->launches, "" });
	if (merger.index.allocator)
		tidy(&merger, name);
	arena_release(&scratch);
	return error;
}
