/* Lets one of several like processes on a machine, such as the ranks of a job, fetch for them all. */
#pragma once

#include <stdint.h>

/*
 * Claims `work`, a hash, among this user's processes. Returns a descriptor that holds the claim until it is
 * closed, -EBUSY if another holds it, or another negative errno if claims do not work here.
 */
int claim_take(uint64_t work);
