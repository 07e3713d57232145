/* What the steps of a fetch have in common. */
#pragma once

#include "prefetch/fetch/io.h"

/* Takes the attributes that the kernel has, however old. Returns 0 or a negative errno. */
int fetcher_describe(struct fetcher *fetcher);

bool fetcher_may_open(struct fetcher *fetcher, const struct piece *piece, struct fetch_result *result);

/* Opens what it holds for reading, afresh. Only if fetcher_may_open. */
struct cost fetcher_open(struct fetcher *fetcher);
