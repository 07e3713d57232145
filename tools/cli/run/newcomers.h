/*
 * A program that the library enters comes to the helper by itself. These are the others that are started
 * under it, which the helper has to go and find. Safe from many threads.
 */
#pragma once

#include "prefetch/record/recorder.h"

/* Takes note of the programs that this recorder's processes have started since the `*noted`th. */
void newcomers_expect(const struct recorder *recorder, uint32_t *noted);

/* That process has come by itself. */
void newcomers_forget(uint32_t pid);

/* Returns whether one has turned out to be closed to the library, and then describes it in zeroed memory. */
bool newcomers_take(struct identity *ret);

bool newcomers_are_expected(void);
