#include "prefetch/record/identity.h"

#include "prefetch/base/path.h"
#include "prefetch/base/sys.h"

#include <string.h>

static const char *locale_name(char *const *environment)
{
	const char *name = text_variable(environment, "LC_ALL");

	if (!name)
		name = text_variable(environment, "LANG");
	return name && !strchr(name, '/') ? name : "";
}

bool identity_make(const char *executed, char *const *arguments, char *const *environment,
                   struct identity *ret)
{
	const char *library_path = text_variable(environment, "LD_LIBRARY_PATH");
	const struct settings *settings = &ret->settings;

	settings_load(environment, &ret->settings);
	if (settings->mode == MODE_OFF || (!*settings->store && !*settings->shared && !*settings->log))
		return false;

	path_make_absolute(".", ret->executed, sizeof ret->executed);
	signature_make(executed, arguments, ret->executed, &ret->command);
	if (!path_make_absolute(executed, ret->executed, sizeof ret->executed) ||
	    path_matches(ret->executed, settings->exclude))
		return false;
	if (library_path)
		memcpy(ret->library_path, library_path, strnlen(library_path, sizeof ret->library_path - 1));
	text_copy(ret->locale, sizeof ret->locale, locale_name(environment));
	ret->start_time = sys_clock(CLOCK_REALTIME);
	ret->pid = sys(SYS_getpid);
	ret->uid = sys(SYS_geteuid);
	return true;
}

#define COPY_STRING(field)                                                                                   \
	memcpy(copy->field, identity->field, strnlen(identity->field, sizeof copy->field - 1))

void identity_copy(struct identity *copy, const struct identity *identity)
{
	memcpy(copy, identity, offsetof(struct identity, locale));
	memcpy(&copy->settings, &identity->settings, offsetof(struct settings, predictor));
	COPY_STRING(locale);
	COPY_STRING(executed);
	COPY_STRING(library_path);
	COPY_STRING(settings.predictor);
	COPY_STRING(settings.store);
	COPY_STRING(settings.log);
	COPY_STRING(settings.exclude);
	COPY_STRING(settings.shared);
}
