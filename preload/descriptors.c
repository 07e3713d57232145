/*
 * Offsets are followed here, not asked of the kernel. They go wrong when threads or processes share a
 * descriptor, or libc closes one unseen. That costs a wrong range and nothing else, so nothing here is
 * ordered.
 */
#include "preload/descriptors.h"

#include "predictor/allocator.h"
#include "prefetch/base/bounds.h"
#include "preload/host.h"

#include <sys/mman.h>
#include <unistd.h>

enum {
	MAX_DESCRIPTORS = 1024, /* the usual soft limit */
	MAX_MAPPINGS = 32,      /* followed at one time; each costs a survey, of which a launch has as many */
	WATCHED_MAPPING = 8 << 20, /* bytes; paging in less than this is over before fetching could help */
};

SELDOM_TOUCHED static struct descriptor {
	record_id event;
	off_t offset;
} descriptors[MAX_DESCRIPTORS];

/* Large file mappings, whose use must be surveyed before they go. */
static struct mapping {
	uintptr_t start, end;
} mappings[MAX_MAPPINGS];
static uint32_t mapping_count;

record_id descriptor_event(int fd)
{
	return (unsigned)fd < MAX_DESCRIPTORS ? PEEK(descriptors[fd].event) : 0;
}

void track_descriptor(int fd, record_id event)
{
	if ((unsigned)fd >= MAX_DESCRIPTORS || (!event && !descriptor_event(fd)))
		return;
	POKE(descriptors[fd].offset, 0);
	POKE(descriptors[fd].event, event);
}

void copy_descriptor(int fd, int copy)
{
	record_id event = descriptor_event(fd);

	if (copy == fd)
		return;
	track_descriptor(copy, event);
	if (event)
		note_seek(copy, PEEK(descriptors[fd].offset));
}

void forget_descriptors(unsigned first, unsigned last)
{
	for (unsigned fd = first; fd <= last && fd < MAX_DESCRIPTORS; fd++)
		track_descriptor((int)fd, 0);
}

void note_read(int fd, off_t offset, ssize_t count)
{
	record_id event = descriptor_event(fd);
	struct recorder *recorder = event && count > 0 ? LOAD(host_recording) : NULL;

	if (!recorder || LOAD(recorder->finished))
		return;
	if (offset < 0) {
		offset = PEEK(descriptors[fd].offset);
		POKE(descriptors[fd].offset, (off_t)((uint64_t)offset + count));
	}
	recorder_note_read(recorder, event, offset, (uint64_t)offset + count);
}

void note_copy(int fd, const off_t *offset_after, ssize_t count)
{
	if (count > 0)
		note_read(fd, offset_after ? *offset_after - count : -1, count);
}

void note_seek(int fd, off_t result)
{
	if (result >= 0 && descriptor_event(fd))
		POKE(descriptors[fd].offset, result);
}

/* stdio reads unseen. From its first seek on it keeps the kernel's offset in the stream; before, we ask. */
static off_t stream_offset(const FILE *stream)
{
	struct recorder *recorder = LOAD(host_recording);

	if (!recorder || LOAD(recorder->finished) || !stream || !descriptor_event(stream->_fileno) ||
	    !stream->_IO_buf_base)
		return -1;
	return stream->_offset >= 0 || !LOAD(host_is_active) ? stream->_offset
	                                                     : sys(SYS_lseek, stream->_fileno, 0, SEEK_CUR);
}

void note_stream_so_far(const FILE *stream)
{
	off_t offset = stream_offset(stream);

	if (offset > 0)
		note_read(stream->_fileno, -1, offset - PEEK(descriptors[stream->_fileno].offset));
}

void note_stream_seek(const FILE *stream)
{
	off_t offset = stream_offset(stream);

	if (offset >= 0)
		note_seek(stream->_fileno, offset - (stream->_IO_read_end - stream->_IO_read_base));
}

/* For streams that are never closed. */
void note_fread(const FILE *stream, size_t count)
{
	if (count && stream->_offset >= 0)
		note_stream_so_far(stream);
	else if (count)
		note_read(stream->_fileno, -1, (ssize_t)count);
}

void forget_stream(const FILE *stream)
{
	note_stream_so_far(stream);
	if (stream)
		track_descriptor(stream->_fileno, 0);
}

void note_mmap(const void *result, size_t size, int flags, int fd, off_t offset)
{
	if (result == MAP_FAILED || flags & MAP_ANONYMOUS || !descriptor_event(fd))
		return;
	if (size <= SMALL_FILE_SIZE) {
		note_read(fd, offset, (ssize_t)size);
		return;
	}
	if (size >= WATCHED_MAPPING)
		host_may_wait_unseen();
	for (struct mapping *mapping = mappings; mapping < mappings + ARRAY_LENGTH(mappings); mapping++) {
		uintptr_t free = 0;

		if (COMPARE_EXCHANGE(mapping->start, &free, (uintptr_t)result)) {
			POKE(mapping->end, (uintptr_t)result + size);
			ADD(mapping_count, 1);
			return;
		}
	}
}

void note_munmap(const void *address, size_t size)
{
	uintptr_t start = (uintptr_t)address, end = start + size;

	for (size_t i = 0; i < ARRAY_LENGTH(mappings) && PEEK(mapping_count); i++) {
		uintptr_t mapped = PEEK(mappings[i].start), mapped_end = PEEK(mappings[i].end);

		if (!mapped || mapped >= end || mapped_end <= start)
			continue;
		host_survey(mapped, mapped_end);
		if (start <= mapped && mapped_end <= end && COMPARE_EXCHANGE(mappings[i].start, &mapped, 0))
			ADD(mapping_count, -1);
	}
}
