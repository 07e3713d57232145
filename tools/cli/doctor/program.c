#include "tools/cli/doctor/program.h"

#include "prefetch/base/path.h"
#include "tools/cli/common/display.h"
#include "tools/cli/common/notices.h"
#include "tools/cli/common/page_cache.h"
#include "tools/cli/doctor/findings.h"

#include <elf.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

/* The kernel's own limits on scripts. */
enum { MAX_INTERPRETERS = 5, FIRST_LINE_SIZE = 256 };

enum { MAX_MOUNTS = 16 };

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

static void check_loader(const char *path, int fd, const Elf64_Ehdr *header)
{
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
	}
	if (!*loader)
		diagnose(PROBLEM, "%s is statically linked, so no library can be preloaded into it", path);
	else if (!text_after(path_base_name(loader), "ld-linux"))
		diagnose(PROBLEM, "%s is loaded by %s, and the library needs glibc", path, loader);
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
static bool check_executable(char path[PATH_MAX])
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
		check_loader(path, fd, &start.elf);
	return false;
}

struct mounts {
	dev_t devices[MAX_MOUNTS];
	size_t count;
};

/* Tries one file on each file system. */
static void check_mount(struct mounts *seen, const char *path)
{
	struct stat status;

	if (seen->count == MAX_MOUNTS || stat(path, &status) || !S_ISREG(status.st_mode) || !status.st_size)
		return;
	for (size_t i = 0; i < seen->count; i++)
		if (seen->devices[i] == status.st_dev)
			return;
	seen->devices[seen->count++] = status.st_dev;
	if (open_drops_cache(path))
		diagnose(PROBLEM,
		         "the mount that holds %s drops a file's cache at every open, so only lookups can "
		         "gain; with FUSE, try the option kernel_cache",
		         path);
}

/* What the latest launch met is likely to happen again. An earlier one may have had another command line. */
static void check_notices(const struct model *model)
{
	for (enum notice notice = 0; notice < NOTICE_COUNT; notice++) {
		bool lasts = model->launches[model->launch_count - 1].notices >> notice & 1;
		size_t count = 0;

		for (size_t i = 0; i < model->launch_count; i++)
			count += model->launches[i].notices >> notice & 1;
		if (!count)
			continue;
		/* That is how the start-up of every long-lived program ends. */
		diagnose(notice == NOTICE_FELL_SILENT             ? FINE
		         : lasts && notice_hides_accesses(notice) ? PROBLEM
		                                                  : SETBACK,
		         "in %zu of its %zu stored launch%s, %s", count, model->launch_count,
		         model->launch_count == 1 ? "" : "es", notice_meaning(notice));
	}
}

static void check_learning(const struct models *models, const char *program, struct mounts *mounts)
{
	struct model_file file;

	models_read(models, program, &file);
	if (file.error == -ENOENT) {
		diagnose(NOTE, "it has no model yet, so its next launch only learns");
	} else if (file.error) {
		diagnose(NOTE, "its model cannot be used (%s)", model_file_state(&file));
	} else {
		const struct stored_launch *latest = &file.model.launches[file.model.launch_count - 1];
		const uint8_t *cursor = latest->steps;

		diagnose(FINE, "its model has %zu path%s from %zu launch%s", file.model.paths.count,
		         plural(file.model.paths.count), file.model.launch_count,
		         file.model.launch_count == 1 ? "" : "es");
		check_notices(&file.model);
		for (struct step step; model_next_step(latest, &cursor, &step);)
			if (step.op >= OP_OPEN && !path_is_pseudo(file.model.paths.texts[step.file]))
				check_mount(mounts, file.model.paths.texts[step.file]);
	}
	model_file_release(&file);
}

void examine_program(const struct models *models, const char *name)
{
	char *program = models_find_program(models, name), path[PATH_MAX];
	struct mounts mounts = { 0 };

	if (!program) {
		diagnose(PROBLEM, "there is no program '%s' in PATH", name);
		return;
	}
	if (path_matches(program, models->settings.exclude) ||
	    (path_search(name, getenv("PATH"), path, sizeof path, NULL) == 0 &&
	     path_matches(path, models->settings.exclude)))
		diagnose(PROBLEM, "%s is excluded by FPREFETCH_EXCLUDE", program);

	text_copy(path, sizeof path, program);
	for (int depth = 0; depth < MAX_INTERPRETERS && check_executable(path); depth++)
		continue;
	check_mount(&mounts, program);
	check_learning(models, program, &mounts);
	free(program);
}
