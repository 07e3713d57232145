/*
 * Of the libraries that ask to be initialised first, the loader obeys the last that it loads. This one takes
 * that place from the preloaded library, so that a scenario can be prepared before the library starts.
 */
#include "tests/hosts/hazard/scenario.h"

__attribute__((visibility("default"))) void need_first_library(void)
{
}
