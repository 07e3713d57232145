/* Wrappers, called from awkward places and with awkward arguments. */
#include "tests/hosts/hazard/scenario.h"

#include <dlfcn.h>
#include <glob.h>
#include <limits.h>
#include <pthread.h>
#include <sched.h>
#include <setjmp.h>
#include <sys/mman.h>

enum { WRAPPER_STACK_BUDGET = 2048 };

SCENARIO(errno_is_zero_at_main)
{
	EXPECT(errno_at_main == 0);
}

SCENARIO(errno_is_left_alone)
{
	char byte;
	int fd;

	SHOW(fd = open("/etc/passwd", O_RDONLY));
	SHOW(read(fd, &byte, 1));
	SHOW(close(fd));
	SHOW(close(fd));
	SHOW(open("missing", O_RDONLY));
	SHOW(openat(99, "missing", O_RDONLY));
	SHOW(stat("/etc/passwd/below", &(struct stat){ 0 }));
	SHOW(execlp("no-such-program", "name", NULL));
	SHOW(unshare(0));
}

static void call_wrappers_early(void)
{
	touch_files();
	errno = SENTINEL;
	EXPECT(!munmap(mmap(NULL, 1, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 1) && errno == SENTINEL);
}

PREPARED_SCENARIO(calls_before_the_constructor_work, call_wrappers_early)
{
	touch_files();
}

static void fail_to_find_a_symbol(void)
{
	EXPECT(!dlsym(RTLD_DEFAULT, "no_such_symbol"));
	call_wrappers_early();
}

PREPARED_SCENARIO(calls_before_the_constructor_keep_dlerror, fail_to_find_a_symbol)
{
	touch_files();
	EXPECT(dlerror());
}

static void *load_and_unload(void *unused)
{
	for (int round = 0; round < 20; round++) {
		void *library = dlopen("libneighbour.so", RTLD_NOW);

		EXPECT(library && !dlclose(library));
		touch_files();
	}
	return NULL;
}

/* Its constructor and destructor open files while the loader holds its lock. */
SCENARIO(libraries_load_while_another_thread_opens)
{
	pthread_t thread;

	EXPECT(!pthread_create(&thread, NULL, load_and_unload, NULL));
	load_and_unload(NULL);
	EXPECT(!pthread_join(thread, NULL));
}

static void *load_fifo(void *unused)
{
	EXPECT(!dlopen("./library", RTLD_NOW));
	return NULL;
}

/* The other thread waits inside dlopen until the FIFO is closed. These are the first calls of each wrapper.
 */
SCENARIO(wrappers_work_while_the_loader_is_locked)
{
	pthread_t thread;

	unlink("library");
	EXPECT(!mkfifo("library", 0600) && !pthread_create(&thread, NULL, load_fifo, NULL));
	int fifo = sys_open(AT_FDCWD, "library", O_WRONLY);
	alarm(20); /* ends a deadlock */
	touch_files();
	EXPECT(!close(fifo) && !pthread_join(thread, NULL));
}

static sigjmp_buf escape;
static volatile sig_atomic_t interruptions;

static void touch_new_name(void)
{
	static volatile unsigned counter;
	char name[] = "new-....";

	for (unsigned i = 0, number = counter++; i < 4; i++, number /= 26)
		name[4 + i] = (char)('a' + number % 26);
	EXPECT(open(name, O_RDONLY) < 0 && errno == ENOENT && !chdir("."));
}

static void interrupt(int number)
{
	int saved_errno = errno;

	touch_new_name();
	errno = saved_errno;
	if (++interruptions % 2)
		siglongjmp(escape, 1);
}

SCENARIO(signal_handlers_open_and_jump_out)
{
	sigset_t mask;

	EXPECT(!sigaction(SIGALRM, &(struct sigaction){ .sa_handler = interrupt, .sa_flags = SA_RESTART },
	                  NULL));
	if (!sigsetjmp(escape, true))
		ualarm(200, 200);
	while (interruptions < 200) {
		touch_new_name();
		touch_long_name();
	}
	signal(SIGALRM, SIG_IGN);
	EXPECT(!sigprocmask(SIG_BLOCK, NULL, &mask) && sigisemptyset(&mask));
}

static void *open_fifo(void *unused)
{
	(void)open("fifo", O_RDONLY);
	return NULL;
}

static void *call_what_cannot_be_cancelled(void *survived)
{
	pthread_cancel(pthread_self());
	*(bool *)survived =
	        access("never-seen", F_OK) < 0 && execl("missing", "name", NULL) < 0 && !unshare(0);
	pthread_testcancel();
	return NULL;
}

SCENARIO(cancellation_points_are_the_same)
{
	pthread_t thread;
	bool survived = false;
	void *result;

	unlink("fifo");
	EXPECT(!mkfifo("fifo", 0600) && !pthread_create(&thread, NULL, open_fifo, NULL));
	usleep(2000);
	EXPECT(!pthread_cancel(thread) && !pthread_join(thread, &result) && result == PTHREAD_CANCELED);
	touch_files();
	EXPECT(!pthread_create(&thread, NULL, call_what_cannot_be_cancelled, &survived));
	EXPECT(!pthread_join(thread, &result) && result == PTHREAD_CANCELED);
	SHOW(survived);
}

static void *take_slow_paths(void *unused)
{
	touch_new_name();
	EXPECT(faccessat((int)sys(SYS_openat, AT_FDCWD, "/", O_PATH), "etc", F_OK, 0) == 0);
	EXPECT(execl("/missing", "name", NULL) < 0 && syscall(SYS_unshare, -1) < 0);
	return NULL;
}

SCENARIO(smallest_thread_stack_is_enough)
{
	pthread_attr_t attributes;
	pthread_t thread;

	EXPECT(!pthread_attr_init(&attributes) && !pthread_attr_setstacksize(&attributes, PTHREAD_STACK_MIN));
	EXPECT(!pthread_create(&thread, &attributes, take_slow_paths, NULL) && !pthread_join(thread, NULL));
}

static char *volatile handler_frame;

static void take_slow_paths_in_handler(int number)
{
	handler_frame = __builtin_frame_address(0);
	take_slow_paths(NULL);
}

SCENARIO(wrappers_use_little_of_a_signal_stack)
{
	static char stack[256 << 10];
	const char *deepest = stack;

	memset(stack, 1, sizeof stack);
	EXPECT(!sigaltstack(&(stack_t){ .ss_sp = stack, .ss_size = sizeof stack }, NULL));
	EXPECT(!sigaction(
	        SIGUSR1,
	        &(struct sigaction){ .sa_handler = take_slow_paths_in_handler, .sa_flags = SA_ONSTACK },
	        NULL));
	raise(SIGUSR1);
	while (*deepest == 1)
		deepest++;
	NEED(handler_frame - deepest < WRAPPER_STACK_BUDGET);
}

/* Returns the end of `size` usable bytes that lie between two inaccessible pages. */
static char *fenced(size_t size)
{
	size_t page = getpagesize(), rounded = (size + page - 1) / page * page;
	char *memory = mmap(NULL, rounded + 2 * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	EXPECT(memory != MAP_FAILED && !mprotect(memory + page, rounded, PROT_READ | PROT_WRITE));
	return memory + page + rounded;
}

static int execute_true(void *unused)
{
	return execlp("true", "true", NULL);
}

SCENARIO(exec_fits_on_a_tiny_stack)
{
	EXPECT(reap(clone(execute_true, fenced(4096), SIGCHLD, NULL)) == 0);
	EXPECT(reap(clone(execute_true, fenced(4096), CLONE_VM | CLONE_VFORK | SIGCHLD, NULL)) == 0);
	SHOW(clone(NULL, fenced(4096), SIGCHLD, NULL));
}

SCENARIO(new_files_get_their_mode)
{
	struct stat status;

	umask(0);
	unlink("new");
	EXPECT(!fstat(openat(AT_FDCWD, "new", O_CREAT | O_WRONLY, 0604), &status) &&
	       (status.st_mode & 0777) == 0604);
	int fd = open(".", O_TMPFILE | O_RDWR, 0640);
	NEED(fd >= 0);
	EXPECT(!fstat(fd, &status) && (status.st_mode & 0777) == 0640);
}

SCENARIO(offsets_beyond_four_gigabytes_are_kept)
{
	int fd = open("sparse", O_CREAT | O_RDWR, 0600);
	off_t far = 5LL << 30;
	char byte = 0;

	NEED(pwrite(fd, "x", 1, far) == 1);
	EXPECT(pread(fd, &byte, 1, far) == 1 && byte == 'x' && lseek(fd, 0, SEEK_END) == far + 1);
	const char *mapped = mmap(NULL, 1, PROT_READ, MAP_SHARED, fd, far);
	EXPECT(mapped != MAP_FAILED && *mapped == 'x' && !unlink("sparse"));
}

/* The old one does not know of gl_lstat, so its callers leave that unset. */
SCENARIO(old_binaries_get_the_old_glob)
{
#ifdef __x86_64__
	__typeof__(&glob) old = dlvsym(RTLD_DEFAULT, "glob", "GLIBC_2.2.5");
#else
	__typeof__(&glob) old = dlvsym(RTLD_DEFAULT, "glob", "GLIBC_2.17");
#endif
	glob_t found = { .gl_stat = stat };

	EXPECT(old && !old("/etc/passwd", GLOB_ALTDIRFUNC, NULL, &found));
	globfree(&found);
}

/* NOLINTBEGIN(clang-analyzer-core.NonNullParamChecker) */
static void try_path(char *volatile path)
{
	char buffer[512], true_path[] = "/bin/true";

	SHOW(open(path, O_RDONLY));
	SHOW(openat(99, path, O_RDONLY));
	SHOW(fopen(path, "r"));
	SHOW(stat(path, (void *)buffer));
	SHOW(syscall(SYS_statx, 0, path, 0, 0, NULL));
	SHOW(syscall(SYS_openat2, AT_FDCWD, path, NULL, 24));
	SHOW(access(path, F_OK));
	SHOW(readlink(path, buffer, sizeof buffer));
	SHOW(syscall(SYS_readlinkat, AT_FDCWD, path, buffer, 0));
	SHOW(chdir(path));
	SHOW(execve(path, (char *[]){ true_path, NULL }, environ));
	SHOW(execve("/etc/passwd", (char *[]){ true_path, path, NULL }, environ));
}
/* NOLINTEND(clang-analyzer-core.NonNullParamChecker) */

SCENARIO(bad_paths_give_the_kernels_error)
{
	static char too_long[10000], longest[PATH_MAX];
	char *unterminated = memset(fenced(8) - 8, 'x', 8);

	memset(too_long, 'x', sizeof too_long - 1);
	for (size_t i = 0; i < sizeof longest - 1; i++)
		longest[i] = i % 2 ? '/' : 'x';
	try_path(NULL);
	try_path((char *)1);
	try_path(unterminated);
	try_path(too_long);
	try_path(longest);
	try_path(too_long + sizeof too_long - 1);
	SHOW(execve("/bin/true", (char *[]){ longest, unterminated, NULL }, environ));
	SHOW(syscall(SYS_execve, "/bin/true", unterminated + 4, environ));
}
