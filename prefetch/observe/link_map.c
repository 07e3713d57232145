/*
 * dl_iterate_phdr takes a lock that the host may hold, and works only in the host. Reading the link map
 * through /proc needs neither, and a dlclose in the meantime yields an error or junk instead of a crash.
 */
#include "prefetch/observe/link_map.h"

#include "prefetch/base/path.h"
#include "prefetch/base/sys.h"

#include <link.h>
#include <sys/param.h>

/* The largest programs load a few hundred objects, each with at most some dozens of entries. */
enum { MAX_OBJECTS = 2048, MAX_DYNAMIC_ENTRIES = 256 };

/*
 * In bytes handled, with a system call counted as 1 KiB. An object with 20 dependencies costs 32 KiB to read,
 * so the allowance is twice what the most objects need. It bounds the memory too.
 */
enum { MAX_EFFORT = 128 << 20, CALL_EFFORT = 1 << 10, STEP_EFFORT = 64 };

/* What has followed the public fields since glibc 2.4. It is believed only if `real` points back at it. */
struct private_link_map {
	struct link_map public;
	uint64_t real, namespace;
	uint64_t names; /* a list, whose first word points at the name that was asked for */
};

bool link_map_spend(struct link_map_copy *map, size_t bytes)
{
	map->effort_left -= MIN(map->effort_left, STEP_EFFORT + bytes);
	return map->effort_left;
}

/* What cannot be read is zero. */
static bool peek(struct link_map_copy *map, uint64_t address, void *ret, size_t size)
{
	memset(ret, 0, size);
	return link_map_spend(map, CALL_EFFORT + size) &&
	       sys(SYS_pread64, map->memory, ret, size, address) > 0;
}

/* Returns it in `map->text`, or "". Most are short. */
static const char *peek_string(struct link_map_copy *map, uint64_t address)
{
	for (size_t size = 256; size <= sizeof map->text && peek(map, address, map->text, size); size *= 4)
		if (memchr(map->text, '\0', size))
			return map->text;
	return "";
}

static const char *copy_string(struct link_map_copy *map, uint64_t address)
{
	const char *text = peek_string(map, address);
	const char *copy = duplicate(&map->arena.allocator, text, strlen(text) + 1);

	return copy ? copy : "";
}

void link_map_read(struct link_map_copy *ret, int memory, uint64_t debug)
{
	struct r_debug head;
	struct link_map entry;

	*ret = (struct link_map_copy){ memory, .effort_left = MAX_EFFORT };
	arena_init(&ret->arena);
	ret->objects = allocate(&ret->arena.allocator, MAX_OBJECTS * sizeof *ret->objects);
	if (!ret->objects || !peek(ret, debug, &head, sizeof head))
		return;
	for (uint64_t address = (uintptr_t)head.r_map;
	     ret->count < MAX_OBJECTS && address && peek(ret, address, &entry, sizeof entry);
	     address = (uintptr_t)entry.l_next) {
		const char *path = copy_string(ret, (uintptr_t)entry.l_name);

		ret->objects[ret->count++] = (struct object){ path, .address = address, .base = entry.l_addr,
			                                      .dynamic = (uintptr_t)entry.l_ld };
		ret->digest = text_hash(path, strlen(path), ret->digest);
	}
}

/* The first object of each base name. */
struct name_index {
	struct path_table names;
	struct object **objects; /* by id */
};

static void note_needed(const struct name_index *index, const struct object *parent, const char *name)
{
	struct object *object = index->objects[path_table_find(&index->names, name, strlen(name))];

	if (object && object > parent && !object->needed_by) {
		object->needed_by = parent;
		object->searched_for = true;
	}
}

static void read_dynamic_section(struct link_map_copy *map, const struct name_index *index,
                                 struct object *object)
{
	ElfW(Dyn) entries[MAX_DYNAMIC_ENTRIES];
	uint64_t strings = 0;
	size_t count = 0;

	if (!peek(map, object->dynamic, entries, sizeof entries))
		return;
	for (; count < MAX_DYNAMIC_ENTRIES && entries[count].d_tag != DT_NULL; count++)
		if (entries[count].d_tag == DT_STRTAB)
			strings = entries[count].d_un.d_ptr;
	if (strings < object->base) /* the loader relocates it only where the section is writable */
		strings += object->base;
	for (const ElfW(Dyn) *entry = entries; entry < entries + count; entry++) {
		uint64_t address = strings + entry->d_un.d_val;

		if (entry->d_tag == DT_NEEDED)
			note_needed(index, object, peek_string(map, address));
		else if (entry->d_tag == DT_RPATH)
			object->rpath = copy_string(map, address);
		else if (entry->d_tag == DT_RUNPATH)
			object->runpath = copy_string(map, address);
	}
}

static bool was_opened_by_bare_name(struct link_map_copy *map, const struct object *object)
{
	struct private_link_map entry;
	uint64_t name;

	return peek(map, object->address, &entry, sizeof entry) && entry.real == object->address &&
	       peek(map, entry.names, &name, sizeof name) &&
	       !strcmp(peek_string(map, name), path_base_name(object->path));
}

void link_map_read_details(struct link_map_copy *map)
{
	struct allocator *allocator = &map->arena.allocator;
	struct name_index index = { { allocator },
		                    allocate(allocator, (map->count + 1) * sizeof(struct object *)) };
	struct object *end = map->objects + map->count;

	if (!index.objects)
		return;
	for (struct object *object = map->objects; object < end; object++) {
		const char *name = path_base_name(object->path);
		file_id id = *name ? path_table_add(&index.names, name, strlen(name)) : NO_FILE;

		if (id && !index.objects[id])
			index.objects[id] = object;
	}
	for (struct object *object = map->objects; object < end; object++) {
		read_dynamic_section(map, &index, object);
		if (!object->needed_by && *object->path == '/')
			object->searched_for = was_opened_by_bare_name(map, object);
	}
}

void link_map_release(struct link_map_copy *map)
{
	arena_release(&map->arena);
}
