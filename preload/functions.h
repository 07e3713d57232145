/* A number for each wrapped function. */
#pragma once

enum real_function {
#define WRAP(type, name, ...) REAL_##name,
#define EXIT(name) REAL_##name,
#define IN_ASSEMBLY(name) REAL_##name,
#define EXEC_LIST(...)
#include "preload/wrappers.def"
#undef WRAP
#undef EXIT
#undef IN_ASSEMBLY
#undef EXEC_LIST
	REAL_COUNT
};
