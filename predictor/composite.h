/* The composite's heuristics, for the code that measures their weights. */
#pragma once

#include "predictor/predictor.h"

enum { COMPOSITE_MAX_HISTORY = 20 };

/* Those before JK take their weights from a table. */
enum heuristic { HEURISTIC_CS, HEURISTIC_PR, HEURISTIC_PP, HEURISTIC_JK, HEURISTICS };

extern const char *const heuristic_names[HEURISTICS];

struct heuristic_offer {
	file_id file;  /* NO_FILE if the heuristic does not apply */
	unsigned rank; /* from 1: the length of CS's run, the position of PR's or PP's occasion, JK's j */
};

/* The offers of the heuristics that have a table. The latest file of `stream` must have been observed by
 * `composite`. */
void composite_offers(const struct predictor *composite, const struct stream *stream,
                      struct heuristic_offer ret[HEURISTIC_JK]);

/* The chance in thousandths that an offer is right, by heuristic and rank - 1. */
extern const uint16_t composite_weights[HEURISTIC_JK][COMPOSITE_MAX_HISTORY];
