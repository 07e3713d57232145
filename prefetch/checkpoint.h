/* When a launch is surveyed, saved, and marked as known. */
#pragma once

#include "prefetch/family.h"

enum checkpoint_kind {
	CHECKPOINT_PAUSE,    /* the launch may go on */
	CHECKPOINT_END,      /* the host has said that it is over */
	CHECKPOINT_VANISHED, /* it has gone without a word, perhaps cut short */
	CHECKPOINT_LOG_ONLY, /* what it does from here on is no start-up */
};

/* Start it zeroed. */
struct checkpoints {
	uint64_t saved_progress;
	uint64_t next_survey;
};

void checkpoints_survey(struct launch *launch, struct family *family);

/* Surveys, now and then, the processes that could go without a word while there is something to learn. */
void checkpoints_keep_up(struct checkpoints *checkpoints, struct launch *launch, struct family *family,
                         uint64_t now);

void checkpoints_learn(struct checkpoints *checkpoints, struct launch *launch, struct family *family,
                       enum checkpoint_kind kind, bool cold);
