/* Usage: mirror FOLDER MOUNT_POINT. Serves the files of a folder through FUSE, until it is killed. */
#define FUSE_USE_VERSION 31

#include <errno.h>
#include <fcntl.h>
#include <fuse.h>
#include <unistd.h>

static int folder;

static int get_attributes(const char *path, struct stat *ret, struct fuse_file_info *file)
{
	return fstatat(folder, path + 1, ret, AT_EMPTY_PATH) < 0 ? -errno : 0;
}

static int read_data(const char *path, char *ret, size_t size, off_t offset, struct fuse_file_info *file)
{
	int fd = openat(folder, path + 1, O_RDONLY);
	ssize_t count = pread(fd, ret, size, offset);

	close(fd);
	return count < 0 ? -EIO : (int)count;
}

int main(int argc, char **argv)
{
	static const struct fuse_operations operations = { .getattr = get_attributes, .read = read_data };
	/* No name is cached, so every lookup needs this process. */
	char options[] = "-okernel_cache,entry_timeout=0,attr_timeout=0", foreground[] = "-f",
	     single[] = "-s";

	if (argc != 3 || (folder = open(argv[1], O_PATH)) < 0)
		return 2;
	char *words[] = { argv[0], foreground, single, options, argv[2], NULL };
	return fuse_main(5, words, &operations, NULL);
}
