/* The process that runs the engines and the workers for everything under `fprefetch run`. */
#pragma once

#include "prefetch/record/identity.h"

/*
 * Starts it, fetching for the program that this process is about to become, and sets the variable that leads
 * there. If it cannot, programs use threads of their own, as they do when preloaded by hand.
 */
void helper_start(const struct identity *identity, char *const *command);
