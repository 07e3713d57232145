#include "tools/cli/common/unpack.h"

#include "tools/cli/common/command.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static const struct {
	const char *tool, *signature;
	size_t offset;
} formats[] = {
	{ "gzip", "\x1f\x8b" },
	{ "bzip2", "1AY&SY", 4 }, /* the first block's mark: text may well start with "BZh" */
	{ "xz", "\xfd\x37zXZ" },
	{ "zstd", "\x28\xb5\x2f\xfd" },
};

static const char *tool_for(const char *start, size_t length)
{
	for (size_t i = 0; i < ARRAY_LENGTH(formats); i++) {
		size_t size = strlen(formats[i].signature);

		if (length >= formats[i].offset + size &&
		    !memcmp(start + formats[i].offset, formats[i].signature, size))
			return formats[i].tool;
	}
	return NULL;
}

/* A pipe cannot be rewound, so a child copies `start`, then the rest of `*fd`, into a new one. */
static pid_t start_feeder(int *fd, const char *start, size_t length)
{
	int ends[2];
	pid_t pid = pipe2(ends, O_CLOEXEC) ? -1 : fork();

	if (pid < 0)
		die("cannot start a process: %m");
	if (!pid) {
		char buffer[1 << 16];
		ssize_t count = (ssize_t)length;

		close(ends[0]);
		memcpy(buffer, start, length);
		while (count > 0 && write(ends[1], buffer, (size_t)count) == count)
			count = read(*fd, buffer, sizeof buffer);
		_exit(EXIT_SUCCESS); /* the tool notices data that stops short */
	}
	close(ends[1]);
	close(*fd);
	*fd = ends[0];
	return pid;
}

bool unpacker_start(struct unpacker *unpacker, const char *name, int *fd, const char *start, size_t length)
{
	const char *arguments[] = { tool_for(start, length), "-dcq", NULL };
	posix_spawn_file_actions_t actions;
	int ends[2];

	if (!arguments[0])
		return false;
	unpacker->tool = arguments[0];
	signal(SIGCHLD, SIG_DFL); /* if inherited as ignored, the tool's status would be lost */
	if (lseek(*fd, -(off_t)length, SEEK_CUR) < 0)
		unpacker->feeder_pid = start_feeder(fd, start, length);
	if (pipe2(ends, O_CLOEXEC) || posix_spawn_file_actions_init(&actions) ||
	    posix_spawn_file_actions_adddup2(&actions, *fd, STDIN_FILENO) ||
	    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO))
		die("cannot start %s: %m", unpacker->tool);
	errno = posix_spawnp(&unpacker->tool_pid, unpacker->tool, &actions, NULL, (char **)arguments,
	                     environ);
	if (errno)
		die("%s is compressed, and %s cannot be run: %m", name, unpacker->tool);
	posix_spawn_file_actions_destroy(&actions);
	close(ends[1]);
	close(*fd);
	*fd = ends[0];
	return true;
}

void unpacker_finish(struct unpacker *unpacker, const char *name)
{
	int status;

	if (!unpacker->tool_pid)
		return;
	if (waitpid(unpacker->tool_pid, &status, 0) < 0 || status != 0)
		die("%s: %s could not unpack it: it is damaged or cut short", name, unpacker->tool);
	unpacker->tool_pid = 0;
}

static void end_child(pid_t pid)
{
	if (pid > 0 && kill(pid, SIGKILL) == 0)
		waitpid(pid, NULL, 0);
}

void unpacker_cancel(struct unpacker *unpacker)
{
	end_child(unpacker->tool_pid);
	end_child(unpacker->feeder_pid);
	*unpacker = (struct unpacker){ 0 };
}
