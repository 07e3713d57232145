/*
 * The helper keeps the launcher's rights while a process that it serves gives up its own. From then on, that
 * process must not be able to make it read what is private. So such a launch names public files only. That
 * is checked when a path is learned, and again when it is fetched, since it may lead elsewhere by then.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>

/* In rising order of care. */
enum trust {
	TRUST_FULL,
	TRUST_CONFINED,   /* the same user in a sandbox: the file must be readable by all */
	TRUST_OTHER_USER, /* and every folder above it must be open to all */
};

/* For a process of our own user that has given up any right. Root's could go on to be another user. */
enum trust trust_once_confined(void);

/* `handle` is a descriptor of the file, for which O_PATH will do, and `status` describes it. */
bool trust_allows(enum trust trust, int handle, const struct stat *status);

/* The same by name. A path that leads nowhere is allowed: there is nothing to read. */
bool trust_allows_path(enum trust trust, const char *path);

/* A stored launch keeps its trust among its notices, as from notices_bits. */
uint32_t trust_to_notices(enum trust trust);
enum trust trust_from_notices(uint32_t bits);
