/* The store of models, as the commands that inspect and manage it see it. */
#pragma once

#include "prefetch/base/arena.h"
#include "prefetch/model/store.h"
#include "tools/cli/common/json.h"

#define NO_STORE_MESSAGE "there is no store: set FPREFETCH_DIR or HOME"

struct models {
	struct settings settings;
	int store; /* a descriptor, or a negative errno */
};

/* A model's file. It must not be moved once read. */
struct model_file {
	char name[STORE_NAME_SIZE];
	int error;   /* from store_read; if not 0, the model is empty */
	bool shared; /* it is from FPREFETCH_SHARED */
	struct stat status;
	struct model model;
	struct arena arena;
};

/* Loads the settings, and dies on a bad one that would switch the library off. */
void load_settings(struct settings *ret);

/* Dies if the store cannot be used. One that does not exist yet is merely empty. */
void models_open(struct models *models);

/* Why store_open failed, for a message. */
const char *store_error_text(int error);

/* Why the user's store cannot be used as the mode needs, as a whole message; or NULL. Creates nothing. */
const char *store_problem(const struct settings *settings);

/* Visits each model's file in order of name, damaged ones too. */
void models_each(const struct models *models, void (*visit)(void *context, const struct model_file *file),
                 void *context);

/* Reads the model of the program at this real path, from a shared store if need be. With none, `error` is
 * -ENOENT. */
void models_read(const struct models *models, const char *program, struct model_file *ret);
void model_file_release(struct model_file *file);

/* "ok", "damaged", "newer" or "unreadable". */
const char *model_file_state(const struct model_file *file);

/* Writes the members that `list` and `show` have in common. */
void model_file_json(const struct model_file *file, struct json *json);

/*
 * Returns the real path, to be freed, of the program that a user means by `name`; or NULL if there is none. A
 * name that is not in PATH may still be that of one stored program, such as cc1.
 */
char *models_find_program(const struct models *models, const char *name);

/* Reads the model that `name` means, even a damaged one. If there is none, says so and returns false. */
bool models_find(const struct models *models, const char *name, struct model_file *ret);

/* The same, but dies unless there is a model that can be used. */
void models_require(const struct models *models, const char *name, struct model_file *ret);

static inline const char *model_program(const struct model *model)
{
	return model->paths.texts[PROGRAM_FILE];
}
