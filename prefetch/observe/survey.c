/*
 * pagemap's present bit marks the pages that this process touched, plus those that the kernel mapped around
 * them. mincore would be simpler, but it lies about files that the user cannot write, and sees our own
 * fetches.
 */
#include "prefetch/observe/survey.h"

#include "prefetch/base/sys.h"
#include "prefetch/base/text.h"
#include "prefetch/observe/examine.h"
#include "prefetch/observe/leftovers.h"
#include "prefetch/observe/loader.h"
#include "prefetch/observe/locales.h"

#include <string.h>
#include <sys/param.h>
#include <sys/sysmacros.h>
#include <unistd.h>

enum {
	PROC_PATH_SIZE = 64,
	PAGEMAP_BATCH = 512,          /* entries: one page table, which is what the kernel reads at a time */
	MAX_SURVEYED_PAGES = 1 << 22, /* in one survey: 16 GiB of mappings, or 32 MiB of pagemap */
	MAX_MAPPED_FILES = 8192,      /* four times the most objects; at most 32 MiB of names */
};

/* After the libraries that the program starts with, and before anything that a wrapper saw. */
enum { UNDATED_ORDER = 1 << 23 };

struct surveyor {
	struct launch *launch;
	int pagemap;
	uint64_t start, end;
	uint64_t page_size, pages_left;
};

struct mapping_line {
	uint64_t start, end, offset;
	struct file_number number;
	const char *name; /* all from the device on */
	const char *path;
};

static const char *proc_path(const char *process, const char *file, char ret[PROC_PATH_SIZE])
{
	struct text path = text_on(ret, PROC_PATH_SIZE);

	text_add(&path, process);
	text_add(&path, file);
	return ret;
}

/* A thread of ours has a table of its own. */
static const char *descriptors_path(const char *process, char ret[PROC_PATH_SIZE])
{
	return text_after(process, "/proc/thread-self") ? "/proc/self/fd" : proc_path(process, "/fd", ret);
}

static uint64_t take_field(const char **cursor, unsigned base)
{
	uint64_t number = text_take_number(cursor, base);

	*cursor += strcspn(*cursor, " ");
	*cursor += strspn(*cursor, " ");
	return number;
}

/* START-END PERMISSIONS OFFSET MAJOR:MINOR INODE PATH */
static struct mapping_line parse_mapping(const char *line)
{
	struct mapping_line mapping = { .start = text_take_number(&line, 16) };

	line += *line == '-';
	mapping.end = take_field(&line, 16);
	take_field(&line, 16);
	mapping.offset = take_field(&line, 16);
	mapping.name = line;
	uint64_t major = text_take_number(&line, 16);
	line += *line == ':';
	mapping.number.device = makedev(major, take_field(&line, 16));
	mapping.number.inode = take_field(&line, 10);
	mapping.path = line;
	return mapping;
}

static file_id find_by_number(const struct launch *launch, struct file_number number)
{
	for (file_id file = PROGRAM_FILE; file < launch->touch_capacity; file++)
		if (is_same_number(launch->touches[file].number, number) &&
		    !launch->touches[file].by_real_path && launch->touches[file].op >= OP_OPEN)
			return file;
	return NO_FILE;
}

static uint64_t next_undated_order(struct launch *launch)
{
	return UNDATED_ORDER + ++launch->undated_count;
}

/*
 * By number first: maps gives the real path, while the lookups that the host needs are those of its own name.
 * On overlayfs and btrfs, maps has other numbers than stat, so its path is asked too.
 */
static file_id identify(struct launch *launch, const struct mapping_line *mapping)
{
	file_id file = find_by_number(launch, mapping->number);

	if (file || strstr(mapping->path, " (deleted)") ||
	    (file = find_by_number(launch, examine_number(AT_FDCWD, mapping->path))))
		return file;
	file = launch_add_unseen(launch, mapping->path, OP_LOAD, LAST_ORDER);
	if (file && launch->touches[file].order == LAST_ORDER) {
		launch->touches[file].order = next_undated_order(launch);
		launch->touches[file].by_real_path = !launch->touches[file].ignored;
	}
	return file;
}

static file_id find_file(struct launch *launch, const struct mapping_line *mapping)
{
	size_t length = strlen(mapping->name);
	file_id name = path_table_find(&launch->mapped_names, mapping->name, length);

	if (name)
		return launch->mapped_files[name];
	if (launch->mapped_names.count == MAX_MAPPED_FILES ||
	    !ARRAY_RESERVE(launch->allocator, launch->mapped_files, launch->mapped_capacity,
	                   launch->mapped_names.count + 2) ||
	    !(name = path_table_add(&launch->mapped_names, mapping->name, length)))
		return NO_FILE;
	if (!launch->has_locale) {
		uint64_t order = next_undated_order(launch);

		launch->has_locale = locales_survey(launch, mapping->path, &order);
		launch->undated_count = order - UNDATED_ORDER;
	}
	return launch->mapped_files[name] = identify(launch, mapping);
}

/* A survey of a running process can meet a mapping before it hears of the open, or finds it in the link map.
 */
static void prefer_opened_names(struct launch *launch)
{
	for (size_t name = 1; name <= launch->mapped_names.count; name++) {
		struct touch *early = &launch->touches[launch->mapped_files[name]];
		file_id opened = early->by_real_path ? find_by_number(launch, early->number) : NO_FILE;

		if (!opened)
			continue;
		struct ranges used = touch_ranges(early);
		for (size_t i = 0; i < used.count; i++)
			launch_add_range(launch, opened, (uint64_t)used.items[i].first * RANGE_BLOCK,
			                 (uint64_t)used.items[i].end * RANGE_BLOCK);
		launch->touches[opened].mapped |= early->mapped;
		launch->mapped_files[name] = opened;
		early->ignored = true;
	}
}

static void add_present_pages(struct surveyor *surveyor, const struct mapping_line *mapping, file_id file)
{
	uint64_t page_size = surveyor->page_size, entries[PAGEMAP_BATCH] = { 0 };
	uint64_t size = surveyor->launch->touches[file].size;
	uint64_t pages =
	        howmany(MIN(mapping->end - mapping->start, size - MIN(size, mapping->offset)), page_size);

	pages = MIN(pages, surveyor->pages_left);
	surveyor->pages_left -= pages;
	for (uint64_t page = 0; page < pages;) {
		long bytes = sys(SYS_pread64, surveyor->pagemap, entries,
		                 MIN(pages - page, PAGEMAP_BATCH) * sizeof *entries,
		                 (mapping->start / page_size + page) * sizeof *entries);

		if (bytes < (long)sizeof *entries)
			return;
		for (size_t i = 0; i < bytes / sizeof *entries; i++, page++)
			if (entries[i] >> 62) /* present or swapped */
				launch_add_range(surveyor->launch, file, mapping->offset + page * page_size,
				                 mapping->offset + (page + 1) * page_size);
	}
}

static bool visit_mapping(void *context, char *line)
{
	struct surveyor *surveyor = context;
	struct mapping_line mapping = parse_mapping(line);

	ADD(surveyor->launch->recorder->heartbeat, 1);
	if (!mapping.number.inode || *mapping.path != '/' || mapping.end <= surveyor->start ||
	    mapping.start >= surveyor->end)
		return true;

	file_id file = find_file(surveyor->launch, &mapping);
	struct touch *touch = &surveyor->launch->touches[file];
	if (touch_is_learned(touch) && touch->size > SMALL_FILE_SIZE) {
		touch->mapped = true;
		add_present_pages(surveyor, &mapping, file);
	}
	return true;
}

static void survey_loader(struct launch *launch, const char *process, int memory)
{
	char path[PROC_PATH_SIZE], executable[PATH_MAX];

	if (memory < 0)
		return;
	if (sys_read_link(proc_path(process, "/exe", path), executable, sizeof executable) < 0)
		text_copy(executable, sizeof executable, launch_path(launch, PROGRAM_FILE));
	loader_survey(launch, memory, executable);
	launch->surveyed = true;
}

struct survey_files survey_open(const char *process)
{
	char path[PROC_PATH_SIZE];
	struct survey_files files;

	files.maps = sys_open(AT_FDCWD, proc_path(process, "/maps", path), O_RDONLY);
	files.pagemap = sys_open(AT_FDCWD, proc_path(process, "/pagemap", path), O_RDONLY);
	files.memory = sys_open(AT_FDCWD, proc_path(process, "/mem", path), O_RDONLY);
	return files;
}

void survey_close(const struct survey_files *files)
{
	sys_close(&files->maps);
	sys_close(&files->pagemap);
	sys_close(&files->memory);
}

void survey_with(struct launch *launch, const char *process, const struct survey_files *files, uint64_t start,
                 uint64_t end)
{
	struct surveyor surveyor = { launch, files->pagemap, start, end, getpagesize(), MAX_SURVEYED_PAGES };
	char path[PROC_PATH_SIZE];

	/* Where the library is not loaded there is no link map to read, and the mappings are all there is. */
	if (end == UINT64_MAX && launch_debug_address(launch))
		survey_loader(launch, process, files->memory);
	else if (end == UINT64_MAX)
		launch->surveyed |= files->pagemap >= 0;
	if (start == 0)
		leftovers_drop_unfinished(launch, descriptors_path(process, path));
	launch_examine_again(launch);
	prefer_opened_names(launch);
	sys(SYS_lseek, files->maps, 0, SEEK_SET);
	sys_each_line_in(files->maps, visit_mapping, &surveyor);
	launch_tidy_ranges(launch);
}

void survey(struct launch *launch, const char *process, uint64_t start, uint64_t end)
{
	struct survey_files files = survey_open(process);

	survey_with(launch, process, &files, start, end);
	survey_close(&files);
}
