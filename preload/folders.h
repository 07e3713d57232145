/* What the host's relative names are relative to. */
#pragma once

#include "prefetch/record/recorder.h"

/* The event of the folder `at`, which may be AT_FDCWD; or 0. */
record_id find_folder(struct recorder *recorder, int at);

/* The working directory, or "". */
const char *current_folder(struct recorder *recorder);

/* Call when the working directory has changed. */
void forget_folder(void);
