#include "predictor/kinds.h"

/* Each is a file NAME.c that defines NAME_kind. */
/* clang-format off */
#define KINDS(X) \
	X(last) \
	X(first) \
	X(stable) \
	X(popular) \
	X(composite) \
	X(experts) \
	X(perceptron) \
	X(fmoc) \
	X(graph) \
	X(group) \
	X(blend) \
	X(pbs) \
	/* end */
/* clang-format on */

#define DECLARE_KIND(name) extern const struct predictor_kind name##_kind;
#define KIND_ADDRESS(name) &name##_kind,
KINDS(DECLARE_KIND)
const struct predictor_kind *const predictor_kinds[] = { KINDS(KIND_ADDRESS) NULL };
