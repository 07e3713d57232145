/*
 * A new thread or process starts with copies of the host's descriptors, and closing a copy flushes its file.
 * No system call avoids either. A kernel file system, NFS included, then at most writes back what it could
 * write back at any time. A FUSE server does as it likes: rclone and Mountpoint for S3 end the upload, and
 * gcsfuse and s3fs publish what has been written so far.
 *
 * These ask only /proc and cached attributes, so they neither reach a server nor hang with one.
 */
#pragma once

#include <stdbool.h>

/* Whether this is, or may be, a regular file on a writable FUSE mount. */
bool flush_may_harm(int fd);

/* The same for any descriptor of the calling thread. */
bool flush_may_harm_any(void);
