/* Interpolated within the ranges that the paper's text gives. */
#include "predictor/composite.h"

/* clang-format off */
const uint16_t composite_weights[HEURISTIC_JK][COMPOSITE_MAX_HISTORY] = {
	[HEURISTIC_CS] = { 400, 560, 715, 790, 840, 875, 895, 905, 915, 915,
	                   915, 915, 915, 915, 915, 915, 915, 915, 915, 915 },
	[HEURISTIC_PR] = { 800, 750, 700, 700, 700, 700, 700, 700, 700, 700,
	                   700, 700, 700, 700, 700, 700, 700, 700, 700, 700 },
	[HEURISTIC_PP] = { 880, 840, 810, 780, 780, 780, 780, 780, 780, 780,
	                   780, 780, 780, 780, 780, 780, 780, 780, 780, 780 },
};
/* clang-format on */
