/* The limits that docs/limits.md states. */
#pragma once

enum {
	MAX_LAUNCH_PATHS = 65536,
	MAX_MODEL_PATHS = 2 * MAX_LAUNCH_PATHS,
	MAX_MODEL_SIZE = 8 << 20,
	MAX_PATH_TEXT = 32 << 20, /* paths share prefixes, so a small model could unfold into gigabytes */
	MAX_MODEL_LAUNCHES = 32,
	MAX_COMMAND_LAUNCHES = 9,
	MAX_FILE_RANGES = 4096,
	MAX_MODELS = 1024,
	MAX_STORE_SIZE = 128 << 20,
	MAX_DRAFTS = 64,
	MAX_LOG_SIZE = 64 << 20,
	MAX_WORKERS = 64,
	MAX_STARTUP_SECONDS = 300,
	MAX_SILENCE_SECONDS = 10,
	QUIET_TIME = 500 * 1000, /* microseconds without activity, after which a host may be done starting */

	/* A file up to this size is fetched whole; a larger one by its ranges, or else its prefix. */
	SMALL_FILE_SIZE = 128 << 10,
	PREFIX_SIZE = 256 << 10,
};
