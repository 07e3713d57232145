/*
 * Reads text a line at a time, in bounded memory, from a file or a pipe.
 *
 * Lines may end in LF, CRLF or CR. A byte-order mark is dropped, UTF-16 becomes UTF-8, and gzip, bzip2, xz
 * and zstd data is unpacked by the system's tools. Whatever cannot be read is fatal, with its cause named.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Bytes: far more than a line with a few escaped paths, and it bounds the memory for a file without lines. */
enum { INPUT_LINE_LIMIT = 1 << 20 };

struct input;

/* "-" is standard input. `path` must outlive the input. */
struct input *input_open(const char *path);
void input_close(struct input *input);

/*
 * Returns the next line without its ending, or NULL after the last. The line is NUL-terminated, holds no
 * other NUL, and is the caller's to change until the next call. `ret_length` may be NULL.
 */
char *input_line(struct input *input, size_t *ret_length);

/*
 * Returns a line ahead without consuming it, for telling formats apart, and moves `position` past it. Start
 * from 0. Empty lines are passed over. The line ends in CR, LF or NUL, and lasts until the next call. The
 * view ends, with NULL, at a NUL byte or some way past INPUT_LINE_LIMIT bytes, where it may cut a line short.
 */
const char *input_peek_line(struct input *input, size_t *position, size_t *ret_length);

const char *input_name(const struct input *input);
uint64_t input_line_number(const struct input *input);

/* Whether the latest line ended with the file instead of a line ending, as when a writer was cut short. */
bool input_line_unfinished(const struct input *input);

/* Dies with "NAME:LINE: MESSAGE". */
__attribute__((format(printf, 2, 3), noreturn)) void input_die(const struct input *input, const char *format,
                                                               ...);
