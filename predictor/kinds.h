/* The table of predictors. */
#pragma once

#include "predictor/kind.h"

/* Every kind, then NULL. */
extern const struct predictor_kind *const predictor_kinds[];
