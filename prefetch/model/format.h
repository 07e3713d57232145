/* What the model's reader and writer agree on. */
#pragma once

#include "prefetch/model/model.h"

#define MODEL_MAGIC "FPFMODEL"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the packed structs are the format");

enum { STEP_OP = 3, STEP_UNSEEN = 4, STEP_CHILD = 8, STEP_RANGES = 16, STEP_FLAGS = 31 };
enum { LAUNCH_COLD = 1, LAUNCH_NOTICES_SHIFT = 1 };

struct __attribute__((packed)) launch_header {
	uint64_t id, time, digest;
	uint32_t flags;
	struct signature command;
	uint32_t steps_size;
};
