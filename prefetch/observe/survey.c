/*
 * pagemap's present bit marks the pages that this process touched, plus those that the kernel mapped around
 * them. mincore would be simpler, but it lies about files that the user cannot write, and sees our own
 * fetches.
 */
#include "prefetch/observe/survey.h"

#include "prefetch/base/text.h"
#include "prefetch/observe/loader.h"
#include "prefetch/observe/locales.h"

#include <string.h>
#include <sys/param.h>
#include <unistd.h>

enum { PROC_PATH_SIZE = 64, PAGEMAP_BATCH = 512, MAX_SURVEYED_PAGES = 1 << 22 };

/* After the libraries that the program starts with, and before anything that a wrapper saw. */
enum { UNDATED_ORDER = 1 << 23 };

struct surveyor {
	struct launch *launch;
	int pagemap;
	uint64_t start, end;
	uint64_t page_size, pages_left, order;
	uint64_t last_inode;
	file_id last_file;
	bool has_locale;
};

struct mapping_line {
	uint64_t start, end, offset, inode;
	const char *path;
};

static const char *proc_path(const char *process, const char *file, char ret[PROC_PATH_SIZE])
{
	struct text path = text_on(ret, PROC_PATH_SIZE);

	text_add(&path, process);
	text_add(&path, file);
	return ret;
}

static uint64_t take_field(const char **cursor, unsigned base)
{
	uint64_t number = text_take_number(cursor, base);

	*cursor += strcspn(*cursor, " ");
	*cursor += strspn(*cursor, " ");
	return number;
}

/* START-END PERMISSIONS OFFSET DEVICE INODE PATH */
static struct mapping_line parse_mapping(const char *line)
{
	struct mapping_line mapping = { .start = text_take_number(&line, 16) };

	line += *line == '-';
	mapping.end = take_field(&line, 16);
	take_field(&line, 16);
	mapping.offset = take_field(&line, 16);
	take_field(&line, 16);
	mapping.inode = take_field(&line, 10);
	mapping.path = line;
	return mapping;
}

/* By inode first: maps gives the real path, while the lookups that the host needs are those of its own name.
 */
static file_id find_file(struct surveyor *surveyor, const struct mapping_line *mapping)
{
	struct launch *launch = surveyor->launch;

	for (file_id file = PROGRAM_FILE; file < launch->touch_capacity; file++)
		if (launch->touches[file].inode == mapping->inode && launch->touches[file].op >= OP_OPEN)
			return file;
	if (strstr(mapping->path, " (deleted)"))
		return NO_FILE;

	file_id file = path_table_add(&launch->forecast->model.paths, mapping->path, strlen(mapping->path));
	uint64_t order = launch_touch(launch, file)->order;
	return launch_add_unseen(launch, mapping->path, OP_LOAD, order ? order : ++surveyor->order);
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
	if (!mapping.inode || *mapping.path != '/' || mapping.end <= surveyor->start ||
	    mapping.start >= surveyor->end)
		return true;
	if (!surveyor->has_locale)
		surveyor->has_locale = locales_survey(surveyor->launch, mapping.path, &surveyor->order);
	if (mapping.inode != surveyor->last_inode)
		surveyor->last_file = find_file(surveyor, &mapping);
	surveyor->last_inode = mapping.inode;

	struct touch *touch = &surveyor->launch->touches[surveyor->last_file];
	if (touch_is_learned(touch) && touch->size > SMALL_FILE_SIZE) {
		touch->mapped = true;
		add_present_pages(surveyor, &mapping, surveyor->last_file);
	}
	return true;
}

void survey(struct launch *launch, const char *process, uint64_t start, uint64_t end)
{
	char path[PROC_PATH_SIZE];
	AUTO_CLOSE int pagemap = sys_open(AT_FDCWD, proc_path(process, "/pagemap", path), O_RDONLY);
	struct surveyor surveyor = { launch,       pagemap, start, end, getpagesize(), MAX_SURVEYED_PAGES,
		                     UNDATED_ORDER };

	if (end == UINT64_MAX) {
		AUTO_CLOSE int memory = sys_open(AT_FDCWD, proc_path(process, "/mem", path), O_RDONLY);

		loader_survey(launch, memory);
		launch->surveyed |= memory >= 0;
	}
	launch_examine_again(launch);
	sys_each_line(proc_path(process, "/maps", path), visit_mapping, &surveyor);
}
