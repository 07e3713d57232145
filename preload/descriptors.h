/* Follows the host's descriptors, to learn which parts of its files it uses. */
#pragma once

#include "prefetch/record/recorder.h"

#include <stdio.h>
#include <sys/types.h>

/* These accept any number. An event of 0 means that the descriptor is not followed. */
void track_descriptor(int fd, record_id event);
record_id descriptor_event(int fd);
void copy_descriptor(int fd, int copy);
void forget_descriptors(unsigned first, unsigned last);

/* An offset of -1 is the descriptor's own. `count` and `result` are what the real function returned. */
void note_read(int fd, off_t offset, ssize_t count);
void note_copy(int fd, const off_t *offset_after, ssize_t count);
void note_seek(int fd, off_t result);

/* Whether reading that much goes beyond the buffer of a stream that is followed. */
static inline bool stream_must_read(const FILE *stream, size_t count)
{
	return count && (size_t)(stream->_IO_read_end - stream->_IO_read_ptr) < count &&
	       descriptor_event(stream->_fileno);
}

void note_fread(const FILE *stream, size_t count);
void note_stream_so_far(const FILE *stream);
void note_stream_seek(const FILE *stream);
void forget_stream(const FILE *stream);

void note_mmap(const void *result, size_t size, int flags, int fd, off_t offset);
void note_munmap(const void *address, size_t size);
