/*
 * Usage: mirror FOLDER MOUNT_POINT [NAME=NUMBER...]. Serves a folder through FUSE until it is killed, and
 * behaves as the settings below say. With journal=1 it prints "REQUEST BYTES PATH" for each request.
 */
#define FUSE_USE_VERSION 31

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fuse.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { CHUNK_SIZE = 4 << 20, MAX_CHUNKS = 4096 };

enum { JOURNAL, LIFETIME, DROPS_PAGES, DELAY, CHUNK_DELAY, FULL_LISTINGS, SETTING_COUNT };

static struct {
	const char *name;
	long value;
} settings[SETTING_COUNT] = {
	[JOURNAL] = { "journal" },
	[LIFETIME] = { "lifetime" },           /* seconds for which the kernel may cache a lookup */
	[DROPS_PAGES] = { "drops_pages" },     /* at every open */
	[DELAY] = { "delay" },                 /* microseconds for each request */
	[CHUNK_DELAY] = { "chunk_delay" },     /* and for a read of a chunk that the server has yet to load */
	[FULL_LISTINGS] = { "full_listings" }, /* they carry attributes */
};

static int folder;
static uint64_t loaded_chunks[MAX_CHUNKS];
static size_t loaded_count;

static const char *relative(const char *path)
{
	return path[1] ? path + 1 : ".";
}

static void serve(const char *request, long bytes, const char *path, long delay)
{
	if (settings[JOURNAL].value)
		dprintf(STDOUT_FILENO, "%s %ld %s\n", request, bytes, path);
	if (delay)
		usleep(delay);
}

/* As in a lazily pulled image, requests that miss one chunk at the same time each load it. */
static void load_chunk(const char *path, uint64_t chunk)
{
	for (size_t i = 0; i < MAX_CHUNKS; i++)
		if (__atomic_load_n(&loaded_chunks[i], __ATOMIC_SEQ_CST) == chunk)
			return;
	serve("load", 0, path, settings[CHUNK_DELAY].value);
	__atomic_store_n(&loaded_chunks[__atomic_fetch_add(&loaded_count, 1, __ATOMIC_SEQ_CST) % MAX_CHUNKS],
	                 chunk, __ATOMIC_SEQ_CST);
}

static void *initialize(struct fuse_conn_info *connection, struct fuse_config *config)
{
	config->entry_timeout = config->attr_timeout = (double)settings[LIFETIME].value;
	config->kernel_cache = !settings[DROPS_PAGES].value;
	connection->want &=
	        ~(FUSE_CAP_READDIRPLUS_AUTO | (settings[FULL_LISTINGS].value ? 0 : FUSE_CAP_READDIRPLUS));
	return NULL;
}

static int get_attributes(const char *path, struct stat *ret, struct fuse_file_info *file)
{
	serve("lookup", 0, path, settings[DELAY].value);
	return fstatat(folder, relative(path), ret, 0) < 0 ? -errno : 0;
}

static int open_file(const char *path, struct fuse_file_info *file)
{
	serve("open", 0, path, settings[DELAY].value);
	return 0;
}

static int read_data(const char *path, char *ret, size_t size, off_t offset, struct fuse_file_info *file)
{
	int fd = openat(folder, relative(path), O_RDONLY);
	ssize_t count = pread(fd, ret, size, offset);
	struct stat status;

	if (settings[CHUNK_DELAY].value && !fstat(fd, &status))
		load_chunk(path, status.st_ino << 16 | offset / CHUNK_SIZE);
	close(fd);
	serve("read", count, path, settings[DELAY].value);
	return count < 0 ? -EIO : (int)count;
}

static int list_folder(const char *path, void *buffer, fuse_fill_dir_t add, off_t offset,
                       struct fuse_file_info *file, enum fuse_readdir_flags flags)
{
	DIR *listing = fdopendir(openat(folder, relative(path), O_RDONLY));
	struct stat status;
	off_t next = 0;

	if (!listing)
		return -EIO;
	serve("list", 0, path, settings[DELAY].value);
	for (struct dirent *entry; (entry = readdir(listing));)
		if (++next > offset && !fstatat(dirfd(listing), entry->d_name, &status, 0) &&
		    add(buffer, entry->d_name, &status, next,
		        flags & FUSE_READDIR_PLUS ? FUSE_FILL_DIR_PLUS : 0))
			break;
	return closedir(listing);
}

static int apply_setting(char *word)
{
	const char *name = strsep(&word, "=");

	for (int i = 0; word && i < SETTING_COUNT; i++)
		if (!strcmp(name, settings[i].name)) {
			settings[i].value = strtol(word, NULL, 10);
			return 0;
		}
	return -1;
}

int main(int argc, char **argv)
{
	static const struct fuse_operations operations = {
		.init = initialize,
		.getattr = get_attributes,
		.open = open_file,
		.read = read_data,
		.readdir = list_folder,
	};
	char foreground[] = "-f", read_only[] = "-oro";

	if (argc < 3 || (folder = open(argv[1], O_PATH)) < 0)
		return 2;
	for (int i = 3; i < argc; i++)
		if (apply_setting(argv[i]) < 0)
			return 2;
	char *words[] = { argv[0], foreground, read_only, argv[2], NULL };
	return fuse_main(4, words, &operations, NULL);
}
