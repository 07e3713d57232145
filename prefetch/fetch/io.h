/* Brings one thing into the kernel's caches. Safe from many threads; any call may hang with its mount. */
#pragma once

#include "prefetch/fetch/fetcher.h"

/* A fetch has two steps, since many lookups in one folder may hinder each other where reads do not. */
struct fetch_result fetch_lookup(struct fetcher *fetcher, const struct piece *piece);
void fetch_contents(struct fetcher *fetcher, const struct piece *piece, struct fetch_result *result);
