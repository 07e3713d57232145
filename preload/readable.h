/* For the few wrappers that must look at the host's memory before the kernel has had its chance to say
 * EFAULT. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Each page costs a system call. `*known_page` saves asking twice in a row; start it at 0. */
bool is_readable(const void *address, size_t size, uintptr_t *known_page);
bool string_is_readable(const char *string, uintptr_t *known_page);
