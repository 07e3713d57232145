/*
 * dl_iterate_phdr takes a lock that the host may hold, and works only in the host. Reading the link map
 * through /proc needs neither, and a dlclose in the meantime yields an error or junk instead of a crash.
 *
 * The loader's failed probes are not recorded anywhere, so they are worked out from its search rules.
 */
#include "prefetch/observe/loader.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/path.h"

#include <gnu/libc-version.h>
#include <link.h>
#include <string.h>

#define LAST_ORDER UINT64_MAX

enum { MAX_OBJECTS = 2048, MAX_DYNAMIC_ENTRIES = 256 };

struct object {
	const char *path;
	const char *rpath, *runpath;
	const char *needed_name; /* as the object that first needed it spelt it */
	const struct object *needed_by;
	uint64_t base, dynamic;
};

struct search {
	struct launch *launch;
	int memory;
	struct arena scratch;
	struct object *objects;
	size_t count;
	struct path_table folders; /* those whose subfolders have been noted */
	uint64_t order;
	char text[PATH_MAX];
};

static bool peek(const struct search *search, uint64_t address, void *ret, size_t size)
{
	memset(ret, 0, size);
	return sys(SYS_pread64, search->memory, ret, size, address) > 0;
}

static const char *peek_string(struct search *search, uint64_t address)
{
	for (size_t size = 256; size <= sizeof search->text && peek(search, address, search->text, size);
	     size *= 4)
		if (memchr(search->text, '\0', size))
			return duplicate(&search->scratch.allocator, search->text, strlen(search->text) + 1);
	return NULL;
}

static void read_link_map(struct search *search)
{
	struct r_debug debug;
	struct link_map map;

	if (!peek(search, search->launch->recorder->debug_address, &debug, sizeof debug))
		return;
	for (map.l_next = debug.r_map; search->count < MAX_OBJECTS && map.l_next &&
	                               peek(search, (uintptr_t)map.l_next, &map, sizeof map);) {
		const char *path = peek_string(search, (uintptr_t)map.l_name);

		search->objects[search->count++] = (struct object){ .path = path ? path : "",
			                                            .base = map.l_addr,
			                                            .dynamic = (uintptr_t)map.l_ld };
	}
}

static void note_needed(struct search *search, const struct object *parent, const char *name)
{
	for (struct object *object = search->objects; name && object < search->objects + search->count;
	     object++)
		if (object > parent && !object->needed_by && !strcmp(path_base_name(object->path), name)) {
			object->needed_by = parent;
			object->needed_name = name;
		}
}

static void read_dynamic_section(struct search *search, struct object *object)
{
	ElfW(Dyn) entries[MAX_DYNAMIC_ENTRIES];
	uint64_t strings = 0;
	size_t count = 0;

	if (!peek(search, object->dynamic, entries, sizeof entries))
		return;
	for (; count < MAX_DYNAMIC_ENTRIES && entries[count].d_tag != DT_NULL; count++)
		if (entries[count].d_tag == DT_STRTAB)
			strings = entries[count].d_un.d_ptr;
	if (strings < object->base) /* the loader relocates it only where the section is writable */
		strings += object->base;
	for (const ElfW(Dyn) *entry = entries; entry < entries + count; entry++) {
		uint64_t address = strings + entry->d_un.d_val;

		if (entry->d_tag == DT_NEEDED)
			note_needed(search, object, peek_string(search, address));
		else if (entry->d_tag == DT_RPATH)
			object->rpath = peek_string(search, address);
		else if (entry->d_tag == DT_RUNPATH)
			object->runpath = peek_string(search, address);
	}
}

static void note(struct search *search, const char *path, enum op op)
{
	launch_add_unseen(search->launch, path, op, ++search->order);
}

/* A program often looks at a library before it calls dlopen, which dates that one and those that follow. */
static void note_opened_later(struct search *search, const char *path)
{
	struct launch *launch = search->launch;
	file_id file = launch_add_unseen(launch, path, OP_LOAD, LAST_ORDER);

	if (file && launch->touches[file].order == LAST_ORDER)
		launch->touches[file].order = ++search->order;
	else if (file && launch->touches[file].order > search->order)
		search->order = launch->touches[file].order;
}

static void note_probe(struct search *search, struct text folder, const char *name)
{
	size_t length = folder.length;

	path_append(&folder, name);
	if (!folder.overflowed)
		note(search, folder.start, OP_LOOKUP);
	folder.start[length] = '\0';
}

/* The first time it meets a folder, the loader tries the subfolders for particular processors. */
static void note_subfolders(struct search *search, struct text folder)
{
	static const char legacy[][12] = {
#ifdef __x86_64__
		"tls",
		"haswell",
		"avx512_1",
		"x86_64",
#else
		"tls",
		"aarch64",
		"atomics",
#endif
	};
	const char *minor = text_after(gnu_get_libc_version(), "2.");
	bool has_legacy = minor && text_take_number(&minor, 10) < 37;
	size_t known = search->folders.count;

	if (path_table_add(&search->folders, folder.start, folder.length) <= known)
		return;
	note_probe(search, folder, "glibc-hwcaps");
	for (size_t i = 0; has_legacy && i < ARRAY_LENGTH(legacy); i++)
		note_probe(search, folder, legacy[i]);
}

static bool expand_folder(const struct search *search, const struct object *owner, const char *item,
                          size_t length, struct text *ret)
{
	const char *rest = text_after(item, "$ORIGIN");
	char tail[PATH_MAX];
	struct text text = text_on(tail, sizeof tail);

	if (!rest)
		rest = text_after(item, "${ORIGIN}");
	if (rest) {
		const char *path = *owner->path ? owner->path
		                                : search->launch->forecast->model.paths.texts[PROGRAM_FILE];

		text_add_bytes(&text, path, path_base_name(path) - path);
		length -= rest - item;
		item = rest;
	}
	text_add_bytes(&text, item, length);
	path_append(ret, tail);
	return *tail == '/' && !strchr(tail, '$') && !text.overflowed && !ret->overflowed;
}

/* Notes where in `list` the object was not. Returns whether it was found there. */
static bool search_list(struct search *search, const struct object *object, const struct object *owner,
                        const char *list)
{
	char found_in[PATH_MAX];
	struct text home = text_on(found_in, sizeof found_in);
	const char *item;
	size_t length;

	path_append(&home, object->path);
	*strrchr(found_in, '/') = '\0';
	while (text_next_item(&list, &item, &length)) {
		struct text folder = text_on(search->text, sizeof search->text);

		if (!expand_folder(search, owner, item, length, &folder))
			continue;
		note_subfolders(search, folder);
		if (!strcmp(folder.start, found_in))
			return true;
		note_probe(search, folder, object->needed_name);
	}
	return false;
}

static void note_probes(struct search *search, const struct object *object)
{
	const struct object *parent = object->needed_by;

	/* RPATH is inherited from whatever loaded an object, which in the end is the executable. */
	for (const struct object *owner = parent; !parent->runpath;
	     owner = owner->needed_by ? owner->needed_by : search->objects) {
		if (search_list(search, object, owner, owner->rpath))
			return;
		if (owner == search->objects)
			break;
	}
	if (!search_list(search, object, search->objects, search->launch->identity->library_path) &&
	    !search_list(search, object, parent, parent->runpath))
		note(search, "/etc/ld.so.cache", OP_OPEN);
}

void loader_survey(struct launch *launch, int memory)
{
	struct search search = { launch, memory, .order = launch->touches[PROGRAM_FILE].order };

	arena_init(&search.scratch);
	search.folders.allocator = &search.scratch.allocator;
	search.objects = allocate(&search.scratch.allocator, MAX_OBJECTS * sizeof *search.objects);
	if (!search.objects)
		return;
	read_link_map(&search);
	for (size_t i = 0; i < search.count; i++)
		read_dynamic_section(&search, &search.objects[i]);

	/* The loader itself is mapped first, wherever the link map lists it. */
	for (size_t i = 0; i < search.count; i++)
		if (text_after(path_base_name(search.objects[i].path), "ld-linux"))
			note(&search, search.objects[i].path, OP_LOAD);
	note(&search, "/etc/ld.so.preload", OP_LOOKUP);

	for (size_t i = 0; i < search.count; i++) {
		const struct object *object = &search.objects[i];

		if (*object->path != '/')
			continue;
		if (object->needed_by && !text_after(object->needed_name, "ld-linux"))
			note_probes(&search, object);
		if (i < launch->recorder->initial_objects)
			note(&search, object->path, OP_LOAD);
		else
			note_opened_later(&search, object->path);
	}
	arena_release(&search.scratch);
}
