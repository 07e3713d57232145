#include "prefetch/observe/locales.h"

#include "prefetch/base/path.h"

#include <string.h>

#define DATA "/usr/lib/locale"
#define TRANSLATIONS "/usr/share/locale"

static void note_folder(struct launch *launch, const char *parent, const char *name, size_t length,
                        const char *rest, uint64_t *order)
{
	char path[128];
	struct text text = text_on(path, sizeof path);

	text_add(&text, parent);
	text_add_bytes(&text, name, length);
	text_add(&text, rest);
	if (length && !text.overflowed)
		launch_add_unseen(launch, path, OP_LOOKUP, ++*order);
}

bool locales_survey(struct launch *launch, const char *mapped, uint64_t *order)
{
	const char *name = launch->identity->locale, *loaded = text_after(mapped, DATA "/");

	if (!loaded)
		return false;
	/* Without an archive, libc reads the aliases and tries the name as given before it is normalised. */
	if (strchr(loaded, '/')) {
		launch_add_unseen(launch, DATA "/locale-archive", OP_LOOKUP, ++*order);
		launch_add_unseen(launch, TRANSLATIONS "/locale.alias", OP_OPEN, ++*order);
		note_folder(launch, DATA "/", name, strlen(name), "", order);
		note_folder(launch, TRANSLATIONS "/", loaded, strcspn(loaded, "/"), "/LC_MESSAGES", order);
	}
	/* gettext goes from en_GB.UTF-8 to en_GB to en. */
	note_folder(launch, TRANSLATIONS "/", name, strlen(name), "/LC_MESSAGES", order);
	note_folder(launch, TRANSLATIONS "/", name, strcspn(name, "."), "/LC_MESSAGES", order);
	note_folder(launch, TRANSLATIONS "/", name, strcspn(name, "_."), "/LC_MESSAGES", order);
	return true;
}
