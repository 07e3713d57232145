/* A command line as hashes: enough to tell similar ones, without the text, which may hold secrets. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { SIGNATURE_WORDS = 27, SIGNATURE_ARGUMENTS = 256 };

/* Packed, so that it can point into a model's bytes. */
struct __attribute__((packed)) signature {
	uint32_t whole;  /* the path that was executed and the arguments */
	uint32_t folder; /* the working directory */
	uint16_t count;
	uint16_t words[SIGNATURE_WORDS]; /* that path, then the first arguments */
};

/* `arguments` excludes argv[0]. Only the first SIGNATURE_ARGUMENTS are read. */
void signature_make(const char *path, char *const *arguments, const char *folder, struct signature *ret);

bool signature_same_command(const struct signature *a, const struct signature *b);

/* Whatever was executed, and wherever. */
bool signature_same_arguments(const struct signature *a, const struct signature *b);

/* Higher for a better guide to what `wanted` will do. */
unsigned signature_similarity(const struct signature *wanted, const struct signature *other);
