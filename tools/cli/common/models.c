#include "tools/cli/common/models.h"

#include "prefetch/base/path.h"
#include "tools/cli/common/command.h"
#include "tools/cli/common/suggest.h"

#include <dirent.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void load_settings(struct settings *ret)
{
	unsigned bad = settings_load(environ, ret);

	for (const struct setting *setting = setting_table; setting->name; setting++, bad >>= 1) {
		if (!(bad & 1))
			continue;
		warning("%s cannot be '%.100s'; it is %s", setting->name, getenv(setting->name),
		        setting->help);
		if (setting->essential)
			exit(EXIT_FAILURE);
	}
}

const char *store_error_text(int error)
{
	return error == -EPERM ? "it belongs to another user, or others can write to it" : strerror(-error);
}

const char *store_problem(const struct settings *settings)
{
	static char message[sizeof settings->store + 128];

	if (!*settings->store)
		return *settings->shared ? NULL : NO_STORE_MESSAGE;

	AUTO_CLOSE int store = store_open(settings, STORE_LOOKUP);
	int error = store < 0 ? store : 0;
	if (error == -ENOENT && settings_allow_learning(settings))
		error = store_check_creation(settings);
	else if (!error && faccessat(store, ".", X_OK, 0))
		error = -errno;
	if (!error || (*settings->shared && !settings_allow_learning(settings)))
		return NULL;
	snprintf(message, sizeof message, "cannot use the store %s: %s", settings->store,
	         store_error_text(error));
	return message;
}

void models_open(struct models *models)
{
	load_settings(&models->settings);
	if (!*models->settings.store && !*models->settings.shared)
		die(NO_STORE_MESSAGE);
	models->store = store_open(&models->settings, STORE_READ);
	if (models->store < 0 && models->store != -ENOENT)
		die("cannot use the store %s: %s", models->settings.store, store_error_text(models->store));
}

/* Reads the file that `file->name` names. */
static void read_file(const struct models *models, struct model_file *file)
{
	arena_init(&file->arena);
	model_init(&file->model, &file->arena.allocator);
	file->status = (struct stat){ 0 };
	file->shared = false;
	file->error = models->store < 0 ? -ENOENT
	                                : store_read(models->store, file->name, &file->model, &file->status);
}

static bool read_shared(void *context, int store)
{
	struct model_file *file = context;

	file->shared = !store_read(store, file->name, &file->model, &file->status);
	if (file->shared)
		file->error = 0;
	return !file->shared;
}

void models_read(const struct models *models, const char *program, struct model_file *ret)
{
	store_name(program, ret->name);
	read_file(models, ret);
	if (ret->error == -ENOENT)
		store_each_shared(&models->settings, read_shared, ret);
}

void model_file_release(struct model_file *file)
{
	arena_release(&file->arena);
}

const char *model_file_state(const struct model_file *file)
{
	if (file->error == -EPROTONOSUPPORT)
		return "newer";
	return !file->error ? "ok" : file->error == -EBADMSG ? "damaged" : "unreadable";
}

void model_file_json(const struct model_file *file, struct json *json)
{
	json_string(json, "program", file->error ? NULL : model_program(&file->model));
	json_string(json, "file", file->name);
	json_string(json, "state", model_file_state(file));
	json_integer(json, "size", file->status.st_size);
	json_integer(json, "last_used", file->status.st_mtime);
	json_unsigned(json, "launch_count", file->model.launch_count);
	json_unsigned(json, "path_count", file->model.paths.count);
}

static int is_model(const struct dirent *file)
{
	return store_is_model_name(file->d_name);
}

void models_each(const struct models *models, void (*visit)(void *context, const struct model_file *file),
                 void *context)
{
	struct dirent **files = NULL;
	int count = models->store < 0 ? 0 : scandirat(models->store, ".", &files, is_model, alphasort);

	if (count < 0)
		die("cannot list %s: %m", models->settings.store);
	for (int i = 0; i < count; i++) {
		struct model_file file;

		text_copy(file.name, sizeof file.name, files[i]->d_name);
		read_file(models, &file);
		visit(context, &file);
		model_file_release(&file);
		free(files[i]);
	}
	free(files);
}

struct search {
	struct suggestion nearest;
	char *program; /* whose name is the nearest */
	char *rival;   /* another with just that name */
};

static void consider_file(void *context, const struct model_file *file)
{
	struct search *search = context;

	if (file->error)
		return;

	char *program = must(strdup(model_program(&file->model)));
	const char *name = path_base_name(program);
	char **place = NULL;

	if (search->program && !strcmp(name, path_base_name(search->program))) {
		place = &search->rival;
	} else {
		suggestion_consider(&search->nearest, name);
		if (search->nearest.name == name) {
			place = &search->program;
			free(search->rival);
			search->rival = NULL;
		}
	}
	free(place ? *place : program);
	if (place)
		*place = program;
}

static struct search search_by_name(const struct models *models, const char *name)
{
	struct search search = { .nearest = { path_base_name(name) } };

	models_each(models, consider_file, &search);
	return search;
}

char *models_find_program(const struct models *models, const char *name)
{
	char path[PATH_MAX];

	if (strchr(name, '/')) {
		char *real = realpath(name, NULL);

		/* A program that has been removed can still have a model. */
		return real || !path_make_absolute(name, path, sizeof path) ? real : must(strdup(path));
	}
	if (path_search(name, getenv("PATH"), path, sizeof path, NULL) == 0)
		return realpath(path, NULL);

	struct search search = search_by_name(models, name);
	if (search.program && !strcmp(name, path_base_name(search.program))) {
		if (search.rival)
			die("'%s' could be %s or %s; give the full path", name, search.program, search.rival);
		return search.program;
	}
	free(search.program);
	free(search.rival);
	return NULL;
}

static void explain_absence(const struct models *models, const char *name, const char *program)
{
	struct search search = search_by_name(models, name);

	if (search.program)
		warning("no model for %s; did you mean %s?", program ? program : name, search.program);
	else if (program)
		warning("no model for %s; 'fprefetch run -- %s' learns one", program, name);
	else
		warning("no model for %s, which is not in PATH; 'fprefetch list' shows the models", name);
	free(search.program);
	free(search.rival);
}

bool models_find(const struct models *models, const char *name, struct model_file *ret)
{
	char *program = NULL;

	/* The program of a damaged model is unknown, so `list` shows the file's name. */
	if (store_is_model_name(name) && !strchr(name, '/')) {
		text_copy(ret->name, sizeof ret->name, name);
		read_file(models, ret);
	} else {
		program = models_find_program(models, name);
		models_read(models, program ? program : "", ret);
	}
	if (ret->error == -ENOENT) {
		model_file_release(ret);
		explain_absence(models, name, program);
	}
	free(program);
	return ret->error != -ENOENT;
}

void models_require(const struct models *models, const char *name, struct model_file *ret)
{
	if (!models_find(models, name, ret))
		exit(EXIT_FAILURE);
	if (ret->error == -EBADMSG)
		die("the model for %s is damaged, or others can write to it; the next launch learns a new "
		    "one",
		    name);
	if (ret->error == -EPROTONOSUPPORT)
		die("the model for %s was written by a newer release", name);
	if (ret->error)
		die("cannot read %s/%s: %s", models->settings.store, ret->name, strerror(-ret->error));
}
