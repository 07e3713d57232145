/* The text that chooses a predictor: "name:key=value:...". A key alone means key=1. */
#pragma once

#include "predictor/kinds.h"

enum spec_status { SPEC_OK, SPEC_UNKNOWN_NAME, SPEC_UNKNOWN_PARAMETER, SPEC_BAD_VALUE };

struct spec {
	const struct predictor_kind *kind;
	double settings[MAX_PARAMETERS];

	/* The part that was read last, which after a failure is the one at fault. */
	const char *part;
	size_t part_length;
	const struct parameter *parameter;
	const char
	        *conflict; /* why the values do not go together, if that is what is bad; `part` is then all */
};

/* Fills in `spec` as far as the text is valid. */
enum spec_status spec_parse(const char *text, struct spec *spec);
