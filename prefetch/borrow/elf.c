#include "prefetch/borrow/elf.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/sys.h"

#include <elf.h>
#include <linux/binfmts.h>
#include <string.h>
#include <sys/param.h>

#define CACHE_PATH "/etc/ld.so.cache"
#define CACHE_MAGIC "glibc-ld.so.cache1.1"

/* The second is how the cache marks a library for this machine. */
#ifdef __x86_64__
enum { MACHINE = EM_X86_64, CACHE_FLAGS = 0x0303 };
#else
enum { MACHINE = EM_AARCH64, CACHE_FLAGS = 0x0a03 };
#endif

enum {
	MAX_SEGMENTS = 32,                     /* linkers make about a dozen */
	MAX_DYNAMIC_ENTRIES = MAX_NEEDED + 64, /* and about thirty beside the libraries */
	MAX_CACHE_SIZE = 4 << 20,              /* bytes: some 50,000 libraries */
	WINDOW = 128 << 10,            /* bytes that a page fault reads on most devices, in one request */
	DATA_BEYOND_RELRO = 128 << 10, /* bytes. Pointers to relocate come first, and large tables later */
};

struct image {
	int fd;
	bool reads_ahead;
	struct allocator *allocator;
	Elf64_Phdr segments[MAX_SEGMENTS];
	size_t segment_count;
	Elf64_Dyn entries[MAX_DYNAMIC_ENTRIES];
	size_t entry_count;
};

/* Returns how many whole items it read. */
static size_t read_items(int fd, uint64_t offset, void *ret, size_t count, size_t size)
{
	long bytes = sys(SYS_pread64, fd, ret, count * size, offset);

	return bytes < 0 ? 0 : bytes / size;
}

static void read_around(const struct image *image, uint64_t offset)
{
	if (image->reads_ahead)
		sys(SYS_fadvise64, image->fd, offset - MIN(offset, WINDOW / 2), WINDOW, POSIX_FADV_WILLNEED);
}

static const Elf64_Phdr *find_segment(const struct image *image, uint32_t type)
{
	for (size_t i = 0; i < image->segment_count; i++)
		if (image->segments[i].p_type == type)
			return &image->segments[i];
	return NULL;
}

/* 0 if there is no such entry. */
static uint64_t find_value(const struct image *image, int64_t tag)
{
	for (size_t i = 0; i < image->entry_count; i++)
		if (image->entries[i].d_tag == tag)
			return image->entries[i].d_un.d_val;
	return 0;
}

/* Where in the file the table that `tag` points to lies; 0 if nowhere. */
static uint64_t find_table(const struct image *image, int64_t tag)
{
	uint64_t address = find_value(image, tag);

	for (const Elf64_Phdr *segment = image->segments;
	     address && segment < image->segments + image->segment_count; segment++)
		if (segment->p_type == PT_LOAD && address - segment->p_vaddr < segment->p_filesz)
			return address - segment->p_vaddr + segment->p_offset;
	return 0;
}

static const char *read_string(const struct image *image, uint64_t offset)
{
	char text[PATH_MAX] = "";
	size_t size = read_items(image->fd, offset, text, sizeof text, 1);

	return memchr(text, '\0', size) ? duplicate(image->allocator, text, strlen(text) + 1) : NULL;
}

/* The symbols and relocations, which follow the headers, the data that they apply to, and the code that every
 * object runs. */
static struct ranges find_ranges(const struct image *image, bool with_code)
{
	static const int64_t tables[][2] = { { DT_STRTAB, DT_STRSZ },
		                             { DT_RELA, DT_RELASZ },
		                             { DT_JMPREL, DT_PLTRELSZ } };
	static const int64_t functions[] = { DT_INIT, DT_FINI };
	const Elf64_Phdr *relro = find_segment(image, PT_GNU_RELRO),
	                 *dynamic = find_segment(image, PT_DYNAMIC);
	const Elf64_Phdr *data = relro ? relro : dynamic;
	uint64_t strings = find_table(image, DT_STRTAB), symbols = find_table(image, DT_SYMTAB);
	struct range_builder builder = { 0 };

	range_builder_add(&builder, image->allocator, 0, RANGE_BLOCK);
	range_builder_add(&builder, image->allocator, symbols, symbols ? strings : 0);
	for (size_t i = 0; i < ARRAY_LENGTH(tables); i++) {
		uint64_t start = find_table(image, tables[i][0]);

		range_builder_add(&builder, image->allocator, start,
		                  start ? start + find_value(image, tables[i][1]) : 0);
	}
	for (const Elf64_Phdr *segment = image->segments; segment < image->segments + image->segment_count;
	     segment++)
		if (segment->p_type == PT_LOAD && segment->p_flags & PF_W)
			range_builder_add(&builder, image->allocator, segment->p_offset,
			                  MIN(segment->p_offset + segment->p_filesz,
			                      data->p_offset + data->p_filesz + DATA_BEYOND_RELRO));
		else if (segment->p_type == PT_LOAD && segment->p_flags & PF_X && with_code)
			range_builder_add(&builder, image->allocator, segment->p_offset,
			                  segment->p_offset + segment->p_filesz);
	for (size_t i = 0; i < ARRAY_LENGTH(functions); i++) {
		uint64_t start = find_table(image, functions[i]);

		range_builder_add(&builder, image->allocator, start, start ? start + WINDOW / 2 : 0);
	}
	return range_builder_finish(&builder);
}

static bool read_headers(struct image *image)
{
	Elf64_Ehdr header = { 0 };

	read_around(image, 0);
	if (!read_items(image->fd, 0, &header, 1, sizeof header) ||
	    memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 || header.e_ident[EI_CLASS] != ELFCLASS64 ||
	    header.e_machine != MACHINE)
		return false;
	image->segment_count = read_items(image->fd, header.e_phoff, image->segments,
	                                  MIN(header.e_phnum, MAX_SEGMENTS), sizeof *image->segments);

	const Elf64_Phdr *dynamic = find_segment(image, PT_DYNAMIC);
	if (!dynamic)
		return false;
	read_around(image, dynamic->p_offset);
	size_t count = read_items(image->fd, dynamic->p_offset, image->entries,
	                          MIN(dynamic->p_filesz / sizeof(Elf64_Dyn), MAX_DYNAMIC_ENTRIES),
	                          sizeof(Elf64_Dyn));
	while (image->entry_count < count && image->entries[image->entry_count].d_tag != DT_NULL)
		image->entry_count++;
	return true;
}

bool elf_read(int fd, bool reads_ahead, struct allocator *allocator, struct elf_object *ret)
{
	struct image image = { fd, reads_ahead, allocator };

	if (!read_headers(&image))
		return false;
	*ret = (struct elf_object){ find_ranges(&image, false), find_ranges(&image, true),
		                    .needed = allocate(allocator, MAX_NEEDED * sizeof *ret->needed) };

	uint64_t strings = find_table(&image, DT_STRTAB);
	for (const Elf64_Dyn *entry = image.entries; strings && entry < image.entries + image.entry_count;
	     entry++) {
		uint64_t offset = strings + entry->d_un.d_val;

		if (entry->d_tag == DT_RPATH) {
			ret->rpath = read_string(&image, offset);
		} else if (entry->d_tag == DT_RUNPATH) {
			ret->runpath = read_string(&image, offset);
		} else if (entry->d_tag == DT_NEEDED && ret->needed && ret->needed_count < MAX_NEEDED) {
			const char *name = read_string(&image, offset);

			if (name)
				ret->needed[ret->needed_count++] = name;
		}
	}
	return true;
}

bool elf_find_interpreter(int fd, char ret[PATH_MAX])
{
	char line[BINPRM_BUF_SIZE + 1] = "";

	read_items(fd, 0, line, BINPRM_BUF_SIZE, 1);
	if (memcmp(line, "#!", 2) != 0)
		return false;

	char *word = line + 2 + strspn(line + 2, " \t");
	word[strcspn(word, " \t\n")] = '\0';
	return *word == '/' && !sys_real_path(word, ret, PATH_MAX);
}

/* glibc's struct cache_file_new. Strings are offsets from its start. */
struct __attribute__((packed)) cache_header {
	char magic[sizeof CACHE_MAGIC - 1];
	uint32_t count, unused[6];
	struct __attribute__((packed)) cache_entry {
		uint32_t flags, name, path, unused;
		uint64_t hardware;
	} entries[];
};

struct elf_cache {
	const struct cache_header *header;
	size_t size; /* a NUL follows */
};

const struct elf_cache *elf_cache_read(struct allocator *allocator)
{
	struct stat status;
	AUTO_CLOSE int fd = sys_open_regular(AT_FDCWD, CACHE_PATH, O_RDONLY, &status);
	char *bytes =
	        fd < 0 || status.st_size > MAX_CACHE_SIZE ? NULL : allocate(allocator, status.st_size + 1);

	if (!bytes)
		return NULL;
	/* Before glibc 2.32, a table in an older format comes first. */
	size_t size = read_items(fd, 0, bytes, status.st_size, 1);
	const char *start = memmem(bytes, size, CACHE_MAGIC, strlen(CACHE_MAGIC));
	if (!start)
		return NULL;

	struct elf_cache cache = { (const void *)start, bytes + size - start };
	if (cache.size < sizeof *cache.header ||
	    cache.header->count > (cache.size - sizeof *cache.header) / sizeof(struct cache_entry))
		return NULL;
	return duplicate(allocator, &cache, sizeof cache);
}

const char *elf_cache_find(const struct elf_cache *cache, const char *name)
{
	for (size_t i = 0; cache && i < cache->header->count; i++) {
		const struct cache_entry *entry = &cache->header->entries[i];
		const char *strings = (const char *)cache->header;

		if (entry->flags == CACHE_FLAGS && !entry->hardware && entry->name < cache->size &&
		    entry->path < cache->size && !strcmp(strings + entry->name, name))
			return strings + entry->path;
	}
	return NULL;
}
