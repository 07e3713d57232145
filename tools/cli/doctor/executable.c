#include "tools/cli/doctor/executable.h"

#include "prefetch/base/path.h"
#include "prefetch/base/sys.h"
#include "tools/cli/common/exec.h"
#include "tools/cli/doctor/findings.h"

#include <elf.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

/* The kernel's own limits on scripts. */
enum { MAX_INTERPRETERS = 5, FIRST_LINE_SIZE = 256 };

#ifdef __x86_64__
enum { THIS_MACHINE = EM_X86_64 };
#else
enum { THIS_MACHINE = EM_AARCH64 };
#endif

static void check_privileges(const char *path, const struct stat *status)
{
	bool setuid = status->st_mode & S_ISUID,
	     setgid = (status->st_mode & S_ISGID) && (status->st_mode & S_IXGRP);
	bool capable = getxattr(path, "security.capability", NULL, 0) > 0;
	bool affects_us = (setuid && status->st_uid != getuid()) || (setgid && status->st_gid != getgid()) ||
	                  (capable && getuid());
	struct statvfs mount;

	if ((!setuid && !setgid && !capable) || (statvfs(path, &mount) == 0 && mount.f_flag & ST_NOSUID))
		return;
	diagnose(affects_us ? PROBLEM : NOTE, "%s %s, so the library stays out of it%s", path,
	         setuid   ? "is setuid"
	         : setgid ? "is setgid"
	                  : "has file capabilities",
	         affects_us ? "" : " when other users run it");
}

/* Go's linker leaves a note of its own, alone in a segment or after others. */
static bool has_go_note(int fd, const Elf64_Phdr *segment)
{
	enum { GO_BUILD_ID = 4 };
	static const struct {
		uint32_t type;
		char owner[4];
	} mark = { GO_BUILD_ID, "Go" };
	char notes[1024];
	ssize_t length = pread(fd, notes, MIN(segment->p_filesz, sizeof notes), (off_t)segment->p_offset);

	return length > 0 && memmem(notes, (size_t)length, &mark, sizeof mark);
}

static const char *advice(bool was_seen_whole)
{
	return was_seen_whole
	               ? "'fprefetch run' fetches what its model holds"
	               : "'fprefetch run' learns only its mapped files, and 'fprefetch record' all the rest";
}

static void check_loader(const char *path, int fd, const Elf64_Ehdr *header, bool was_seen_whole)
{
	enum finding outside = was_seen_whole ? NOTE : PROBLEM;
	bool is_go = false;
	Elf64_Phdr segment;
	char loader[PATH_MAX] = "";

	for (unsigned i = 0; i < header->e_phnum; i++) {
		if (pread(fd, &segment, sizeof segment, (off_t)(header->e_phoff + i * sizeof segment)) !=
		            sizeof segment ||
		    (segment.p_type == PT_INTERP &&
		     pread(fd, loader, sizeof loader - 1, (off_t)segment.p_offset) <= 0)) {
			diagnose(PROBLEM, "%s is cut short", path);
			return;
		}
		is_go |= segment.p_type == PT_NOTE && has_go_note(fd, &segment);
	}
	if (!*loader)
		diagnose(outside, "%s is statically linked, so no library can be preloaded into it; %s", path,
		         advice(was_seen_whole));
	else if (!loader_is_glibcs(loader))
		diagnose(outside, "%s is loaded by %s, and the library needs glibc; %s", path, loader,
		         advice(was_seen_whole));
	else if (is_go)
		diagnose(SETBACK, "%s is written in Go, which opens files without libc; %s", path,
		         advice(false));
	else
		diagnose(FINE, "%s is dynamically linked with glibc", path);
}

/* Finds the program that a "#!" line leads to, through env if it names that. */
static bool find_interpreter(char *line, char ret[PATH_MAX])
{
	char *rest;

	line[strcspn(line, "\n")] = '\0';
	const char *word = strtok_r(line + 2, " \t", &rest);
	if (word && !strcmp(path_base_name(word), "env"))
		do
			word = strtok_r(NULL, " \t", &rest);
		while (word && (*word == '-' || strchr(word, '=')));
	if (word && path_search(word, getenv("PATH"), ret, PATH_MAX, NULL) == 0)
		return true;
	diagnose(PROBLEM, "its interpreter '%s' cannot be run", word ? word : "");
	return false;
}

/* For a script, replaces `path` with its interpreter and returns true. */
static bool check_executable(char path[PATH_MAX], bool was_seen_whole)
{
	struct stat status;
	AUTO_CLOSE int fd = sys_open_regular(AT_FDCWD, path, O_RDONLY, &status);
	union {
		Elf64_Ehdr elf;
		char line[FIRST_LINE_SIZE + 1];
	} start = { .line = "" };

	if (fd < 0 || pread(fd, &start, FIRST_LINE_SIZE, 0) < 0) {
		diagnose(PROBLEM, "%s cannot be read: %s", path,
		         fd == -EBADFD ? "it is not a regular file" : strerror(fd < 0 ? -fd : errno));
		return false;
	}
	if (access(path, X_OK))
		diagnose(PROBLEM, "%s cannot be run: %m", path);
	if (text_after(start.line, "#!")) {
		diagnose(FINE, "%s is a script", path);
		return find_interpreter(start.line, path);
	}

	check_privileges(path, &status);
	if (!text_after(start.line, ELFMAG))
		diagnose(NOTE, "%s is neither ELF nor a #! script, so what runs it gets the model", path);
	else if (start.elf.e_ident[EI_CLASS] != ELFCLASS64)
		diagnose(PROBLEM, "%s is a 32-bit program, and the library is 64-bit", path);
	else if (start.elf.e_machine != THIS_MACHINE)
		diagnose(PROBLEM, "%s is for another kind of processor than the library", path);
	else
		check_loader(path, fd, &start.elf, was_seen_whole);
	return false;
}

void examine_executable(const char *program, bool was_seen_whole)
{
	char path[PATH_MAX];

	text_copy(path, sizeof path, program);
	for (int depth = 0; depth < MAX_INTERPRETERS && check_executable(path, was_seen_whole); depth++)
		continue;
}
