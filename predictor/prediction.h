/* What predictors take and give. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Dense and small, since predictors index arrays by it. */
typedef uint32_t file_id;

enum {
	NO_FILE = 0,
	STREAM_MEMORY = 12,   /* references: the longest context of any predictor, which is blend's */
	MAX_PREDICTIONS = 16, /* files: room for all of blend's guesses, and small enough for a stack */
};

/* The latest references of one stream, newest first. A plain value: zero it to start, copy it to branch. */
struct stream {
	file_id recent[STREAM_MEMORY];
	uint32_t scope; /* whose stream it is, where one predictor serves several programs or users */
};

struct prediction {
	file_id file;
	float weight;          /* estimated chance of being right */
	float confidence;      /* the gate's counter, or 1 for a predictor without one */
	bool accepted;         /* false if the threshold or the gate held it back */
	const char *heuristic; /* static; the predictor's name if it has only one */
};
