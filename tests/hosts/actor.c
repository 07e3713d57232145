/*
 * A host that does as it is told: one VERB or VERB:OPERAND for each argument, or if there is none, for each
 * line of standard input. The second way lets one command line behave differently at each launch.
 */
#include <dirent.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MAX_WORDS = 64 };

static char buffer[1 << 20];
static size_t start, length = sizeof buffer;
static char *mapping;
static size_t mapping_size;

static void check(int succeeded, const char *what)
{
	if (!succeeded) {
		perror(what);
		exit(1);
	}
}

/* "OFFSET+LENGTH", for the verbs that follow. */
static void set_range(char *range)
{
	start = strtoul(range, &range, 0);
	length = strtoul(range + 1, NULL, 0);
	check(length <= sizeof buffer, "range");
}

static void read_file(char *path)
{
	int fd = open(path, O_RDONLY);

	check(fd >= 0 && lseek(fd, (off_t)start, SEEK_SET) >= 0 && read(fd, buffer, length) >= 0, path);
	close(fd);
}

static void read_stream(char *path)
{
	FILE *stream = fopen(path, "r");

	check(stream && !fseek(stream, (long)start, SEEK_SET) && fread(buffer, 1, length, stream), path);
	fclose(stream);
}

static void only_open(char *path)
{
	int fd = open(path, O_RDONLY);

	check(fd >= 0 && !close(fd), path);
}

static void write_file(char *path)
{
	int fd = open(path, O_WRONLY | O_CREAT, 0600);

	check(fd >= 0 && write(fd, "x", 1) == 1 && !close(fd), path);
}

static void map_file(char *path)
{
	int fd = open(path, O_RDONLY);
	struct stat status = { 0 };

	check(fd >= 0 && !fstat(fd, &status), path);
	mapping_size = status.st_size;
	mapping = mmap(NULL, mapping_size, PROT_READ, MAP_PRIVATE, fd, 0);
	check(mapping != MAP_FAILED && !close(fd), path);
	for (size_t at = start; at < start + length && at < mapping_size; at += 4096)
		buffer[0] = ((volatile char *)mapping)[at];
}

static void unmap(char *unused)
{
	check(!munmap(mapping, mapping_size), "munmap");
}

static void look_up(char *path)
{
	(void)stat(path, &(struct stat){ 0 });
}

static void list(char *path)
{
	DIR *folder = opendir(path);

	check(folder != NULL, path);
	while (readdir(folder))
		;
	closedir(folder);
}

static void remove_file(char *path)
{
	check(!unlink(path), path);
}

static void change_folder(char *path)
{
	check(!chdir(path), path);
}

static void load(char *path)
{
	check(dlopen(path, RTLD_NOW) != NULL, path);
}

/* Says so, and waits until it is sent SIGUSR1. */
static void stop_until_told(char *unused)
{
	sigset_t go;

	sigemptyset(&go);
	sigaddset(&go, SIGUSR1);
	sigprocmask(SIG_BLOCK, &go, NULL);
	puts("paused");
	fflush(stdout);
	sigwait(&go, &(int){ 0 });
}

static void split(char *command, char *ret[MAX_WORDS])
{
	for (size_t i = 0; i < MAX_WORDS - 1; i++)
		ret[i] = strsep(&command, " ");
	ret[MAX_WORDS - 1] = NULL;
}

static void execute(char *command)
{
	char *words[MAX_WORDS];

	split(command, words);
	check(!execvp(words[0], words), words[0]);
}

static void spawn(char *command)
{
	char *words[MAX_WORDS];
	int status = 1;
	pid_t child;

	split(command, words);
	check(!posix_spawnp(&child, words[0], NULL, NULL, words, environ) && wait(&status) > 0 && !status,
	      words[0]);
}

static void give_up_privileges(char *unused)
{
	check(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), "prctl");
}

static void quit(char *unused)
{
	_exit(0);
}

static void ignore(char *unused)
{
}

static const struct verb {
	const char *name;
	void (*act)(char *operand);
} verbs[] = {
	{ "range", set_range },       { "read", read_file },      { "fread", read_stream },
	{ "open", only_open },        { "write", write_file },    { "map", map_file },
	{ "unmap", unmap },           { "stat", look_up },        { "list", list },
	{ "unlink", remove_file },    { "chdir", change_folder }, { "dlopen", load },
	{ "exec", execute },          { "spawn", spawn },         { "_exit", quit },
	{ "pause", stop_until_told }, { "ignore", ignore },       { "confine", give_up_privileges },
};

static void act(char *line)
{
	const char *name = strsep(&line, ":");

	for (size_t i = 0; i < sizeof verbs / sizeof *verbs; i++)
		if (!strcmp(name, verbs[i].name))
			return verbs[i].act(line);
	fprintf(stderr, "unknown verb %s\n", name);
	exit(2);
}

int main(int argc, char **argv)
{
	static char line[16384];

	for (int i = 1; i < argc; i++)
		act(argv[i]);
	while (argc == 1 && fgets(line, sizeof line, stdin)) {
		line[strcspn(line, "\n")] = '\0';
		act(line);
	}
	return 0;
}
