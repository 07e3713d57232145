#include "tools/cli/simulate/catalog.h"

#include "predictor/spec.h"
#include "tools/cli/common/command.h"

static void print_kind(FILE *out, const struct predictor_kind *kind)
{
	fprintf(out, "%-12s%s\n", kind->name, kind->summary);
	for (const struct parameter *parameter = kind->parameters; parameter && parameter->name;
	     parameter++) {
		int width = fprintf(out, "  :%s=%g", parameter->name, parameter->standard);

		fprintf(out, "%*s%s (%.0f to %.0f)\n", 16 - width, "", parameter->help, parameter->least,
		        parameter->most);
	}
}

void catalog_print(FILE *out)
{
	for (const struct predictor_kind *const *kind = predictor_kinds; *kind; kind++)
		print_kind(out, *kind);
}

bool catalog_check(const char *spec)
{
	struct spec parsed;
	enum spec_status status = spec_parse(spec, &parsed);
	int length = (int)parsed.part_length;

	if (status == SPEC_UNKNOWN_NAME) {
		warning("unknown predictor '%.*s'; these exist:", length, parsed.part);
		for (const struct predictor_kind *const *kind = predictor_kinds; *kind; kind++)
			fprintf(stderr, "  %-12s%s\n", (*kind)->name, (*kind)->summary);
	} else if (status == SPEC_UNKNOWN_PARAMETER && !parsed.kind->parameters) {
		warning("unknown parameter '%.*s': %s has none", length, parsed.part, parsed.kind->name);
	} else if (status == SPEC_UNKNOWN_PARAMETER) {
		warning("unknown parameter '%.*s'; these exist:", length, parsed.part);
		print_kind(stderr, parsed.kind);
	} else if (parsed.conflict) {
		warning("bad values in '%s': %s", spec, parsed.conflict);
	} else if (status == SPEC_BAD_VALUE) {
		warning("bad value in '%.*s': %s takes a %s from %.0f to %.0f", length, parsed.part,
		        parsed.parameter->name, parsed.parameter->fractional ? "number" : "whole number",
		        parsed.parameter->least, parsed.parameter->most);
	}
	return status == SPEC_OK;
}
