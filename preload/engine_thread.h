/* Runs the engine on a thread of the host's while there is work for it. Only for the launch's owner. */
#pragma once

#include "prefetch/record/recorder.h"

/* Starts the thread unless it runs. Returns whether it does now. */
bool engine_thread_wake(struct recorder *recorder);

/* Whether it has ended for lack of work, or has not begun, and may be started. */
bool engine_thread_rests(void);

/* Whether the last start was refused. It is tried again as the host closes files, ever more seldom. */
bool engine_thread_was_refused(void);
bool engine_thread_may_try_again(void);
