/* A FUSE server that adds the delays of slow storage to data held in RAM.
 *
 *   slowstore net   TREE  MOUNTPOINT   a read-only network file system
 *   slowstore far   TREE  MOUNTPOINT   the same, in another region
 *   slowstore cloud IMAGE MOUNTPOINT   one file, "disk", to put a loop device on
 *   slowstore sd    IMAGE MOUNTPOINT
 *   slowstore hdd   IMAGE MOUNTPOINT
 *
 * A request first takes its turn on the shared medium, then waits out the
 * latency; only the latency overlaps with other requests. Writes are free.
 * Extended attribute user.reads of the mount point holds "REQUESTS BYTES".
 *
 * For a tree, a last argument names a log, which gets a line for each request:
 * the time, the id and name of the thread that made it, the bytes read, and the path.
 */
#define FUSE_USE_VERSION 312
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fuse3/fuse.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

#define THREADS "max_threads=160,max_idle_threads=160"

static const struct profile {
	const char *name;
	double latency;     /* seconds, overlaps */
	double per_request; /* seconds of the medium */
	double bandwidth;   /* bytes a second */
	double seek;        /* seconds; non-zero also serves the nearest request first */
} profiles[] = {
	{ "net", 1e-3, 0, 500e6, 0 },
	{ "far", 20e-3, 0, 500e6, 0 },
	{ "cloud", 1e-3, 1.0 / 16000, 250e6, 0 },
	{ "sd", 0, 0.5e-3, 80e6, 0 },
	{ "hdd", 0, 0, 150e6, 8e-3 },
}, *profile;

struct waiter {
	off_t offset;
	struct waiter *next;
};

static int backing, request_log = -1;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t head_idle = PTHREAD_COND_INITIALIZER;
static struct waiter *waiters;
static int head_busy;
static off_t head;
static double medium_free_at;
static unsigned long long requests, bytes;

static double now(void)
{
	struct timespec t;
	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec + t.tv_nsec / 1e9;
}

static void sleep_until(double when)
{
	struct timespec t = { (time_t)when, (long)((when - (time_t)when) * 1e9) };
	while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &t, NULL) == EINTR)
		;
}

/* The waiter that a head sweeping upwards, then wrapping round, meets first. */
static struct waiter **nearest(void)
{
	struct waiter **best = &waiters;
	for (struct waiter **w = &waiters; *w; w = &(*w)->next)
		if ((uint64_t)((*w)->offset - head) < (uint64_t)((*best)->offset - head))
			best = w;
	return best;
}

static void delay_seeking(off_t offset, size_t size)
{
	struct waiter me = { offset, waiters };
	waiters = &me;
	while (head_busy || *nearest() != &me)
		pthread_cond_wait(&head_idle, &lock);
	*nearest() = me.next;
	double travel = (uint64_t)(offset - head) / profile->bandwidth;
	double done = now() + (travel < profile->seek ? travel : profile->seek) + size / profile->bandwidth;
	head_busy = 1;
	head = offset + size;
	pthread_mutex_unlock(&lock);
	sleep_until(done);
	pthread_mutex_lock(&lock);
	head_busy = 0;
	pthread_cond_broadcast(&head_idle);
	pthread_mutex_unlock(&lock);
}

static void delay(off_t offset, size_t size)
{
	pthread_mutex_lock(&lock);
	requests++;
	bytes += size;
	if (profile->seek > 0) {
		delay_seeking(offset, size);
		return;
	}
	double start = now();
	if (start < medium_free_at)
		start = medium_free_at;
	medium_free_at = start + profile->per_request + size / profile->bandwidth;
	double done = medium_free_at + profile->latency;
	pthread_mutex_unlock(&lock);
	sleep_until(done);
}

static int get_reads(const char *path, const char *name, char *value, size_t size)
{
	if (strcmp(path, "/") != 0 || strcmp(name, "user.reads") != 0)
		return -ENODATA;
	return snprintf(value, size, "%llu %llu", requests, bytes);
}

static void *init(struct fuse_conn_info *conn, struct fuse_config *config)
{
	config->entry_timeout = config->attr_timeout = config->negative_timeout = 3600;
	config->use_ino = 1;
	conn->max_background = conn->congestion_threshold = 128;
	conn->want |= conn->capable & (FUSE_CAP_PARALLEL_DIROPS | FUSE_CAP_CACHE_SYMLINKS);
	conn->want &= ~(FUSE_CAP_READDIRPLUS | FUSE_CAP_READDIRPLUS_AUTO | FUSE_CAP_AUTO_INVAL_DATA);
	return NULL;
}

static const char *relative(const char *path)
{
	return path[1] ? path + 1 : ".";
}

static void log_request(const char *path, size_t size)
{
	pid_t thread = fuse_get_context()->pid;
	char file[32], name[32] = "";

	snprintf(file, sizeof file, "/proc/%d/comm", thread);
	int fd = open(file, O_RDONLY);
	if (fd >= 0) {
		if (read(fd, name, sizeof name - 1) > 0)
			name[strcspn(name, "\t\n")] = 0;
		close(fd);
	}
	dprintf(request_log, "%f\t%d\t%s\t%zu\t%s\n", now(), thread, name, size, path);
}

static void tree_request(const char *path, size_t size)
{
	if (request_log >= 0)
		log_request(path, size);
	delay(0, size);
}

static int tree_getattr(const char *path, struct stat *st, struct fuse_file_info *fi)
{
	tree_request(path, 0);
	return fstatat(backing, relative(path), st, AT_SYMLINK_NOFOLLOW) ? -errno : 0;
}

static int tree_readlink(const char *path, char *target, size_t size)
{
	tree_request(path, 0);
	ssize_t n = readlinkat(backing, relative(path), target, size - 1);
	if (n < 0)
		return -errno;
	target[n] = 0;
	return 0;
}

/* ENOSYS makes the kernel open files by itself and keep their pages. */
static int tree_open(const char *path, struct fuse_file_info *fi)
{
	return -ENOSYS;
}

static int tree_read(const char *path, char *buffer, size_t size, off_t offset, struct fuse_file_info *fi)
{
	int fd = openat(backing, relative(path), O_RDONLY);
	if (fd < 0)
		return -errno;
	ssize_t n = pread(fd, buffer, size, offset);
	close(fd);
	if (n < 0)
		return -EIO;
	tree_request(path, n);
	return n;
}

static int tree_opendir(const char *path, struct fuse_file_info *fi)
{
	fi->cache_readdir = fi->keep_cache = 1;
	return 0;
}

static int tree_readdir(const char *path, void *buffer, fuse_fill_dir_t fill, off_t offset,
                        struct fuse_file_info *fi, enum fuse_readdir_flags flags)
{
	DIR *dir = fdopendir(openat(backing, relative(path), O_RDONLY | O_DIRECTORY));
	if (!dir)
		return -errno;
	tree_request(path, 0);
	for (struct dirent *entry; (entry = readdir(dir));)
		fill(buffer, entry->d_name,
		     &(struct stat){ .st_ino = entry->d_ino, .st_mode = DTTOIF(entry->d_type) }, 0, 0);
	closedir(dir);
	return 0;
}

static int disk_getattr(const char *path, struct stat *st, struct fuse_file_info *fi)
{
	if (!strcmp(path, "/disk"))
		return fstat(backing, st) ? -errno : 0;
	*st = (struct stat){ .st_ino = 1, .st_mode = S_IFDIR | 0755, .st_nlink = 2 };
	return path[1] ? -ENOENT : 0;
}

static int disk_read(const char *path, char *buffer, size_t size, off_t offset, struct fuse_file_info *fi)
{
	ssize_t n = pread(backing, buffer, size, offset);
	if (n < 0)
		return -errno;
	delay(offset, n);
	return n;
}

static int disk_write(const char *path, const char *buffer, size_t size, off_t offset,
                      struct fuse_file_info *fi)
{
	ssize_t n = pwrite(backing, buffer, size, offset);
	return n < 0 ? -errno : n;
}

int main(int argc, char **argv)
{
	static const struct fuse_operations tree = {
		.init = init, .getxattr = get_reads, .getattr = tree_getattr, .readlink = tree_readlink,
		.open = tree_open, .read = tree_read, .opendir = tree_opendir, .readdir = tree_readdir,
	}, disk = {
		.init = init, .getxattr = get_reads, .getattr = disk_getattr, .read = disk_read, .write = disk_write,
	};

	for (size_t i = 0; (argc == 4 || argc == 5) && i < sizeof profiles / sizeof *profiles; i++)
		if (!strcmp(argv[1], profiles[i].name))
			profile = &profiles[i];
	if (!profile) {
		fputs("usage: slowstore net|far|cloud|sd|hdd SOURCE MOUNTPOINT [LOG]\n", stderr);
		return 2;
	}
	int is_tree = profile <= &profiles[1];
	backing = open(argv[2], is_tree ? O_RDONLY | O_DIRECTORY : O_RDWR);
	if (backing < 0) {
		perror(argv[2]);
		return 1;
	}
	if (argc == 5 && (request_log = open(argv[4], O_WRONLY | O_CREAT | O_APPEND, 0644)) < 0) {
		perror(argv[4]);
		return 1;
	}
	prctl(PR_SET_TIMERSLACK, 1000);
	char *args[] = { argv[0], "-f", "-o",
		         is_tree ? "ro,allow_other,default_permissions," THREADS : THREADS, argv[3] };
	return fuse_main(5, args, is_tree ? &tree : &disk, NULL);
}
