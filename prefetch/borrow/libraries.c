/*
 * Searches as ld.so(8) does, so it opens only what the loader is about to. Subfolders for particular
 * processors are passed over, and so are folders spelt with any token but $ORIGIN.
 *
 * What the loader reads is certain. The code of the executable and of the libraries that it names is a
 * gamble: start-ups read 60 to 80% of it, counting what the kernel reads around each fault. So it is fetched
 * only up to a share of the certain bytes, in the order of the search.
 *
 * The lock guards the arena and the list, and is never held over a file operation. An object is written by
 * the one thread that took it, until it is `done`.
 */
#include "prefetch/borrow/libraries.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/path.h"
#include "prefetch/base/sys.h"
#include "prefetch/base/thread.h"
#include "prefetch/borrow/elf.h"
#include "prefetch/observe/loader.h"

#include <limits.h>
#include <sys/mman.h>
#include <sys/param.h>

#define DEFAULT_FOLDERS "/lib64:/usr/lib64:/lib:/usr/lib"

enum {
	MAX_THREADS = 8,    /* each spends about six round trips on a library */
	MAX_OBJECTS = 1024, /* the largest programs have a few hundred */
	CODE_PERCENT = 75,  /* of the certain bytes. If a quarter goes unused, that adds 12% to a launch */
};

struct object {
	const char *name, *path; /* the second is NULL if it was not found */
	const struct object *needed_by;
	struct elf_object elf;
	uint64_t size;
	bool done, reported;
};

struct libraries {
	struct allocator allocator; /* the arena, under the lock */
	struct lock lock;
	struct arena arena;
	const char *library_path, *exclude;
	const struct elf_cache *cache;
	struct object objects[MAX_OBJECTS];
	size_t count, begun;
	uint64_t certain_bytes, code_bytes;
	unsigned threads, max_threads;
	bool reads_ahead; /* unless the user has set a budget, which only the pool can keep to */
	bool stopped;
};

static void *resize_in_turn(struct allocator *self, void *block, size_t old_size, size_t new_size)
{
	struct libraries *libraries = (struct libraries *)self;

	lock_acquire(&libraries->lock);
	block = libraries->arena.allocator.resize(&libraries->arena.allocator, block, old_size, new_size);
	lock_release(&libraries->lock);
	return block;
}

static const char *keep(struct libraries *libraries, const char *text)
{
	return duplicate(&libraries->allocator, text, strlen(text) + 1);
}

static bool try_path(struct libraries *libraries, struct object *object, const char *path)
{
	struct stat status;

	if (!path || *path != '/' || path_is_pseudo(path) || path_matches(path, libraries->exclude) ||
	    LOAD(libraries->stopped))
		return false;
	AUTO_CLOSE int fd = sys_open_regular(AT_FDCWD, path, O_RDONLY, &status);
	if (fd < 0 || !elf_read(fd, libraries->reads_ahead, &libraries->allocator, &object->elf))
		return false;
	object->path = keep(libraries, path);
	object->size = status.st_size;
	return true;
}

/* `owner` is the object whose folder $ORIGIN stands for. */
static bool try_folders(struct libraries *libraries, struct object *object, const struct object *owner,
                        const char *list)
{
	char path[PATH_MAX];
	const char *item;
	size_t length;

	while (text_next_item(&list, &item, &length)) {
		struct text text = text_on(path, sizeof path);

		if (!loader_expand_folder(item, length, owner->path, &text))
			continue;
		path_append(&text, object->name);
		if (!text.overflowed && try_path(libraries, object, path))
			return true;
	}
	return false;
}

static bool find(struct libraries *libraries, struct object *object)
{
	const struct object *parent = object->needed_by;

	if (!parent || strchr(object->name, '/'))
		return try_path(libraries, object, object->name);
	for (const struct object *owner = parent; owner && !parent->elf.runpath; owner = owner->needed_by)
		if (!owner->elf.runpath && try_folders(libraries, object, owner, owner->elf.rpath))
			return true;
	return try_folders(libraries, object, libraries->objects, libraries->library_path) ||
	       try_folders(libraries, object, parent, parent->elf.runpath) ||
	       try_path(libraries, object, elf_cache_find(libraries->cache, object->name)) ||
	       try_folders(libraries, object, parent, DEFAULT_FOLDERS);
}

static void add_needed(struct libraries *libraries, const struct object *parent, const char *name)
{
	for (size_t i = 0; i < libraries->count; i++)
		if (!strcmp(libraries->objects[i].name, name))
			return;
	if (libraries->count < MAX_OBJECTS)
		libraries->objects[libraries->count++] = (struct object){ name, .needed_by = parent };
}

static void unlock_and_free_if_unused(struct libraries *libraries)
{
	bool unused = libraries->stopped && !libraries->threads;

	lock_release(&libraries->lock);
	if (!unused)
		return;
	arena_release(&libraries->arena);
	sys(SYS_munmap, libraries, sizeof *libraries);
}

static void work(void *argument);

/* Called with the lock, which it drops while it starts each thread. */
static void add_threads(struct libraries *libraries, size_t count)
{
	bool started = true;

	while (started && count-- && libraries->threads < libraries->max_threads) {
		libraries->threads++;
		lock_release(&libraries->lock);
		started = thread_start(work, libraries);
		lock_acquire(&libraries->lock);
		libraries->threads -= !started;
	}
}

static void work(void *argument)
{
	struct libraries *libraries = argument;

	lock_acquire(&libraries->lock);
	while (libraries->begun < libraries->count && !libraries->stopped && !thread_should_return()) {
		struct object *object = &libraries->objects[libraries->begun++];

		add_threads(libraries, libraries->count - libraries->begun);
		lock_release(&libraries->lock);
		bool found = find(libraries, object) && object->path;
		if (found && !object->needed_by)
			libraries->cache = elf_cache_read(&libraries->allocator);
		lock_acquire(&libraries->lock);
		object->done = true;
		libraries->certain_bytes += ranges_cost(object->elf.ranges, object->size);
		for (size_t i = 0; found && i < object->elf.needed_count; i++)
			add_needed(libraries, object, object->elf.needed[i]);
	}
	libraries->threads--;
	unlock_and_free_if_unused(libraries);
}

struct libraries *libraries_start(const char *executable, const char *library_path,
                                  const struct settings *settings)
{
	struct libraries *libraries = sys_map(sizeof *libraries, MAP_PRIVATE);

	if (!libraries)
		return NULL;
	libraries->allocator.resize = resize_in_turn;
	arena_init(&libraries->arena);
	libraries->library_path = keep(libraries, library_path);
	libraries->exclude = keep(libraries, settings->exclude);
	libraries->objects->name = keep(libraries, executable);
	libraries->count = libraries->exclude && libraries->objects->name;
	libraries->reads_ahead = settings->budget == AUTOMATIC_BUDGET;
	libraries->max_threads = MIN(settings->threads, MAX_THREADS);
	lock_acquire(&libraries->lock);
	add_threads(libraries, 1);
	lock_release(&libraries->lock);
	return libraries;
}

/* Returns false if that depends on objects that are still to be found. */
static bool choose_ranges(struct libraries *libraries, const struct object *object, struct ranges *ret)
{
	uint64_t code = ranges_outside(object->elf.with_code, object->elf.ranges) * RANGE_BLOCK;

	*ret = object->size > SMALL_FILE_SIZE ? object->elf.ranges : (struct ranges){ 0 };
	if (!ret->count || !code || (object->needed_by && object->needed_by->needed_by))
		return true;
	if (libraries->code_bytes + code > libraries->certain_bytes / 100 * CODE_PERCENT)
		return !libraries->threads;
	libraries->code_bytes += code;
	*ret = object->elf.with_code;
	return true;
}

const char *libraries_take(struct libraries *libraries, struct step *ret)
{
	const char *path = NULL;
	bool undecided = false;

	lock_acquire(&libraries->lock);
	for (struct object *object = libraries->objects;
	     !path && object < libraries->objects + libraries->begun; object++) {
		bool is_direct = object->needed_by == libraries->objects;

		if (!object->done || object->reported ||
		    (undecided && is_direct && object->size > PREFIX_SIZE))
			continue;
		*ret = (struct step){
			.size = object->size, .op = OP_LOAD, .unseen = true, .opened_at_once = true
		};
		object->reported = choose_ranges(libraries, object, &ret->ranges);
		undecided |= !object->reported;
		path = object->reported ? object->path : NULL;
	}
	lock_release(&libraries->lock);
	return path;
}

void libraries_stop(struct libraries *libraries)
{
	if (!libraries)
		return;
	lock_acquire(&libraries->lock);
	STORE(libraries->stopped, true);
	unlock_and_free_if_unused(libraries);
}
