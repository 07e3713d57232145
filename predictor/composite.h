/* The composite's heuristics, for the code that measures their weights. */
#pragma once

#include "predictor/prediction.h"

struct predictor;

/* Successors: the longest history that the paper tries. */
enum { COMPOSITE_MAX_HISTORY = 20 };

/* Those before JK take their starting weights from a table. */
enum heuristic { HEURISTIC_CS, HEURISTIC_PR, HEURISTIC_PP, HEURISTIC_JK, HEURISTICS };

extern const char *const heuristic_names[HEURISTICS];

struct heuristic_offer {
	file_id file;  /* NO_FILE if the heuristic does not apply */
	unsigned rank; /* from 1: the length of CS's run, the position of PR's or PP's occasion, JK's j */
};

/* The offers of all four, on or not. `composite` must have observed the latest file of `stream`. */
void composite_offers(const struct predictor *composite, const struct stream *stream,
                      struct heuristic_offer ret[HEURISTICS]);

/* The chance in thousandths that an offer is right, by heuristic and rank - 1. */
extern const uint16_t composite_weights[HEURISTIC_JK][COMPOSITE_MAX_HISTORY];
