#include "tools/cli/record/execution.h"

#include "prefetch/base/path.h"

#include <elf.h>
#include <stdio.h>
#include <stdlib.h>

enum {
	MAX_AUXILIARY = 2 * 64, /* words; the kernel passes about 25 pairs */
	/* The kernel puts up to two words before a script for each of five interpreters. */
	MAX_WORDS = SIGNATURE_ARGUMENTS + 16,
};

struct auxiliary {
	bool is_wide;
	union {
		uint64_t wide[MAX_AUXILIARY];
		uint32_t narrow[MAX_AUXILIARY];
	};
};

static uint64_t auxiliary_value(const struct auxiliary *vector, uint64_t type)
{
	for (size_t i = 0; i < MAX_AUXILIARY; i += 2)
		if ((vector->is_wide ? vector->wide[i] : vector->narrow[i]) == type)
			return vector->is_wide ? vector->wide[i + 1] : vector->narrow[i + 1];
	return 0;
}

static void find_loader(int memory, const struct auxiliary *vector, char ret[PATH_MAX])
{
	uint64_t table = auxiliary_value(vector, AT_PHDR), count = auxiliary_value(vector, AT_PHNUM),
	         base = 0;
	Elf64_Phdr segment;

	for (uint64_t i = 0;
	     i < count && tracee_read(memory, table + i * sizeof segment, &segment, sizeof segment); i++) {
		if (segment.p_type == PT_PHDR)
			base = table - segment.p_vaddr;
		if (segment.p_type == PT_INTERP)
			tracee_read_path(memory, base + segment.p_vaddr, ret);
	}
}

static void read_words(pid_t pid, char *ret[MAX_WORDS])
{
	FILE *file = fopen(tracee_path(pid, "cmdline").text, "re");

	for (size_t i = 0; file && i < MAX_WORDS; i++)
		if (getdelim(&ret[i], &(size_t){ 0 }, '\0', file) < 0) {
			free(ret[i]);
			ret[i] = NULL;
			break;
		}
	if (file)
		fclose(file);
}

static bool is_same_file(const char *path, const char *other)
{
	struct stat a, b;

	return !sys_stat(AT_FDCWD, path, &a) && !sys_stat(AT_FDCWD, other, &b) && a.st_dev == b.st_dev &&
	       a.st_ino == b.st_ino;
}

static bool find_program(pid_t pid, const char *given, struct execution *execution)
{
	struct text path = text_on(execution->executed, sizeof execution->executed);

	path_append(&path, execution->folder);
	path_append(&path, given);
	/* Its /proc/self and /dev/fd are not ours. */
	if ((path.overflowed || path_is_pseudo(path.start)) &&
	    sys_read_link(tracee_path(pid, "exe").text, path.start, path.size) < 0)
		return false;
	return is_same_file(tracee_path(pid, "root").text, "/") &&
	       !sys_real_path(execution->executed, execution->program, sizeof execution->program);
}

/* The kernel puts a script's interpreter before it, which whoever called exec did not. */
static void sign(pid_t pid, const char *given, bool is_script, struct execution *execution)
{
	char *words[MAX_WORDS + 1] = { 0 };
	size_t own = 0;

	read_words(pid, words);
	for (size_t i = 1; is_script && !own && words[i]; i++)
		if (!strcmp(words[i], given))
			own = i;
	if (own)
		text_copy(execution->interpreter, sizeof execution->interpreter, words[0]);
	signature_make(given, words + own + 1, execution->folder, &execution->command);
	for (char **word = words; *word; word++)
		free(*word);
}

bool execution_read(pid_t pid, int memory, struct execution *ret)
{
	struct user_regs_struct registers;
	struct auxiliary vector = { .is_wide = tracee_read_registers(pid, &registers) };
	char given[PATH_MAX];

	*ret = (struct execution){ 0 };
	tracee_read_file(pid, "auxv", vector.wide, sizeof vector.wide);
	if (!tracee_read_path(memory, auxiliary_value(&vector, AT_EXECFN), given))
		return false;
	if (sys_read_link(tracee_link(pid, AT_FDCWD).text, ret->folder, sizeof ret->folder) < 0)
		*ret->folder = '\0';
	if (vector.is_wide)
		find_loader(memory, &vector, ret->loader);
	if (find_program(pid, given, ret))
		sign(pid, given, !is_same_file(ret->program, tracee_path(pid, "exe").text), ret);
	else
		*ret->program = '\0';
	return true;
}
