#include "predictor/spec.h"

#include "predictor/decimal.h"

#include <string.h>

static bool is_word(const char *word, const char *text, size_t length)
{
	return strlen(word) == length && !memcmp(word, text, length);
}

static bool allows(const struct parameter *parameter, double value)
{
	return value >= parameter->least && value <= parameter->most &&
	       (parameter->fractional || value == (unsigned)value);
}

static enum spec_status parse_setting(struct spec *spec)
{
	const char *end = spec->part + spec->part_length;
	size_t key_length = strcspn(spec->part, "=:");
	const struct parameter *parameter = spec->kind->parameters;
	double value = 1;

	while (parameter && parameter->name && !is_word(parameter->name, spec->part, key_length))
		parameter++;
	if (!parameter || !parameter->name)
		return SPEC_UNKNOWN_PARAMETER;
	spec->parameter = parameter;
	if (key_length < spec->part_length && decimal_take(spec->part + key_length + 1, &value) != end)
		return SPEC_BAD_VALUE;
	if (!allows(parameter, value))
		return SPEC_BAD_VALUE;
	spec->settings[parameter - spec->kind->parameters] = value;
	return SPEC_OK;
}

enum spec_status spec_parse(const char *text, struct spec *spec)
{
	enum spec_status status = SPEC_OK;

	*spec = (struct spec){ .part = text, .part_length = strcspn(text, ":") };
	for (const struct predictor_kind *const *kind = predictor_kinds; *kind; kind++)
		if (is_word((*kind)->name, text, spec->part_length))
			spec->kind = *kind;
	if (!spec->kind)
		return SPEC_UNKNOWN_NAME;
	for (int i = 0; spec->kind->parameters && spec->kind->parameters[i].name; i++)
		spec->settings[i] = spec->kind->parameters[i].standard;

	while (status == SPEC_OK && spec->part[spec->part_length]) {
		spec->part += spec->part_length + 1;
		spec->part_length = strcspn(spec->part, ":");
		status = parse_setting(spec);
	}
	if (status != SPEC_OK || !spec->kind->find_conflict)
		return status;
	spec->conflict = spec->kind->find_conflict(spec->settings);
	if (!spec->conflict)
		return SPEC_OK;
	spec->part = text;
	spec->part_length = strlen(text);
	return SPEC_BAD_VALUE;
}
