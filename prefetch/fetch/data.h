/* Decides whether a file's data is worth fetching, and accounts for what is fetched. */
#pragma once

#include "prefetch/fetch/fetcher.h"

/* The fetcher holds a regular file that may be opened. */
void fetch_data(struct fetcher *fetcher, const struct piece *piece, struct fetch_result *result);
