/* The loader's failed probes are not recorded anywhere, so they are worked out from its search rules. */
#include "prefetch/observe/loader.h"

#include "prefetch/base/path.h"
#include "prefetch/base/sys.h"
#include "prefetch/observe/link_map.h"

#include <gnu/libc-version.h>
#include <sys/param.h>

/* Half of a launch's room stays for the files that were found. */
enum { MAX_PROBES = MAX_LAUNCH_PATHS / 2 };

struct search {
	struct launch *launch;
	struct link_map_copy map;
	const char *executable;
	struct path_table folders; /* those whose subfolders have been noted */
	uint64_t order;
	size_t probes;
	char home[PATH_MAX]; /* the folder of the object that is being looked for */
	char folder[PATH_MAX];
};

enum purpose { ONLY_LOOK, NOTE_PROBES };

static void note(struct search *search, const char *path, enum op op)
{
	launch_add_unseen(search->launch, path, op, ++search->order);
	ADD(search->launch->recorder->heartbeat, 1);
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
	if (!folder.overflowed && search->probes++ < MAX_PROBES)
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

	if (search->probes >= MAX_PROBES ||
	    path_table_add(&search->folders, folder.start, folder.length) <= known)
		return;
	note_probe(search, folder, "glibc-hwcaps");
	for (size_t i = 0; has_legacy && i < ARRAY_LENGTH(legacy); i++)
		note_probe(search, folder, legacy[i]);
}

bool loader_expand_folder(const char *item, size_t length, const char *owner_path, struct text *ret)
{
	const char *rest = text_after(item, "$ORIGIN");
	char tail[PATH_MAX];
	struct text text = text_on(tail, sizeof tail);

	if (!rest)
		rest = text_after(item, "${ORIGIN}");
	if (rest) {
		text_add_bytes(&text, owner_path, path_base_name(owner_path) - owner_path);
		length -= rest - item;
		item = rest;
	}
	text_add_bytes(&text, item, length);
	path_append(ret, tail);
	return *tail == '/' && !strchr(tail, '$') && !text.overflowed && !ret->overflowed;
}

/* Returns whether the object lies in one of the folders of `list`. Its probes are those before that one. */
static bool search_list(struct search *search, const struct object *object, const struct object *owner,
                        const char *list, enum purpose purpose)
{
	const char *item;
	size_t length;

	while (link_map_spend(&search->map, 0) && text_next_item(&list, &item, &length)) {
		struct text folder = text_on(search->folder, sizeof search->folder);
		bool usable = loader_expand_folder(item, length,
		                                   *owner->path ? owner->path : search->executable, &folder);

		if (!link_map_spend(&search->map, length + folder.length) || !usable)
			continue;
		if (purpose == NOTE_PROBES)
			note_subfolders(search, folder);
		if (!strcmp(folder.start, search->home))
			return true;
		if (purpose == NOTE_PROBES)
			note_probe(search, folder, path_base_name(object->path));
	}
	return false;
}

/* The same for all that the loader tries before its cache, when `caller` asks. */
static bool search_lists(struct search *search, const struct object *object, const struct object *caller,
                         enum purpose purpose)
{
	const struct object *program = search->map.objects;

	/* RPATH is inherited from whatever loaded an object, which in the end is the program. */
	for (const struct object *owner = caller; !caller->runpath && search->map.effort_left;
	     owner = owner->needed_by ? owner->needed_by : program) {
		if (search_list(search, object, owner, owner->rpath, purpose))
			return true;
		if (owner == program)
			break;
	}
	return search_list(search, object, program, search->launch->identity->library_path, purpose) ||
	       search_list(search, object, caller, caller->runpath, purpose);
}

/* The loader forgets who called dlopen. It is taken to be the first object that would have found this one. */
static const struct object *find_caller(struct search *search, const struct object *object)
{
	for (const struct object *caller = search->map.objects; caller < object; caller++)
		if ((caller == search->map.objects || caller->rpath || caller->runpath) &&
		    search_lists(search, object, caller, ONLY_LOOK))
			return caller;
	return search->map.objects;
}

static void note_probes(struct search *search, const struct object *object)
{
	struct text home = text_on(search->home, sizeof search->home);

	path_append(&home, object->path);
	search->home[MAX(path_base_name(search->home) - search->home - 1, 1)] = '\0';
	if (!search_lists(search, object, object->needed_by ? object->needed_by : find_caller(search, object),
	                  NOTE_PROBES))
		note(search, "/etc/ld.so.cache", OP_OPEN);
}

static bool is_loader(const struct object *object)
{
	return text_after(path_base_name(object->path), "ld-linux");
}

static void note_objects(struct search *search)
{
	const struct object *objects = search->map.objects;
	size_t initial = LOAD(search->launch->recorder->initial_objects);

	/* The loader itself is mapped first, wherever the link map lists it. */
	for (size_t i = 0; i < search->map.count; i++)
		if (is_loader(&objects[i]))
			note(search, objects[i].path, OP_LOAD);
	note(search, "/etc/ld.so.preload", OP_LOOKUP);

	for (size_t i = 0; i < search->map.count; i++) {
		const struct object *object = &objects[i];

		if (*object->path != '/')
			continue;
		if (object->searched_for && !is_loader(object))
			note_probes(search, object);
		if (i < initial)
			note(search, object->path, OP_LOAD);
		else
			note_opened_later(search, object->path);
	}
}

/* A process and its forked children mostly have the same objects, survey after survey. */
static bool is_new_list(struct launch *launch, uint64_t digest)
{
	for (size_t i = 0; i < ARRAY_LENGTH(launch->link_maps); i++)
		if (launch->link_maps[i] == digest)
			return false;
	launch->link_maps[launch->link_map_count++ % ARRAY_LENGTH(launch->link_maps)] = digest;
	return true;
}

void loader_survey(struct launch *launch, int memory, const char *executable)
{
	struct search search = { launch, .executable = executable,
		                 .order = launch->touches[PROGRAM_FILE].order };

	link_map_read(&search.map, memory, launch_debug_address(launch));
	search.folders.allocator = &search.map.arena.allocator;
	if (search.map.count && is_new_list(launch, search.map.digest)) {
		link_map_read_details(&search.map);
		note_objects(&search);
	}
	link_map_release(&search.map);
}
