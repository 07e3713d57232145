/*
 * The index is one file of bounded size, whatever the store holds. When it is full, entries are cut to a
 * quota of keys, so large models are sampled and small ones stay whole. It is as untrusted as a model.
 * docs/reference/model.md gives the format.
 */
#include "prefetch/model/index.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/path.h"
#include "prefetch/base/sort.h"

#include <sys/param.h>

#define INDEX_NAME ".index"
#define INDEX_MAGIC "FPFINDEX"

enum {
	INDEX_VERSION = 1,
	MAX_ENTRIES = 2 * MAX_MODELS, /* with annexes. This many leave room for 12 keys each */
	MAX_ENTRY_KEYS = 2048,        /* a key for one path in five of a start-up as large as SciPy's */
	RECENT_ENTRIES = 32,   /* the likeliest lenders, which in a full store get a third of the keys: */
	RECENT_QUOTAS = 16,    /* this many times as many as the others each */
	MIN_CHANGED_KEYS = 16, /* fewer are a launch's input and output, and not worth a write */
	IS_NAME = 1,           /* a key's lowest bit */
};

struct entry_header {
	char name[STORE_NAME_SIZE];
	uint32_t count;
};

index_key index_path_key(const char *path)
{
	return text_hash(path, strlen(path), 0) & ~(index_key)IS_NAME;
}

index_key index_name_key(const char *path)
{
	return index_path_key(path_base_name(path)) | IS_NAME;
}

static bool append(struct index *index, struct index_entry entry)
{
	if (!ARRAY_RESERVE(index->allocator, index->entries, index->capacity, index->count + 1))
		return false;
	index->entries[index->count++] = entry;
	return true;
}

static int decode(struct index *index, const char *bytes, size_t size)
{
	const struct model_header *header = (const void *)bytes;
	size_t at = sizeof *header;

	if (size < at || memcmp(header->magic, INDEX_MAGIC, sizeof header->magic) != 0)
		return -EBADMSG;
	if (header->version > INDEX_VERSION && header->version <= UINT16_MAX)
		return -EPROTONOSUPPORT;
	if (header->size != size || header->checksum != text_hash(bytes + at, size - at, 0))
		return -EBADMSG;
	/* At one go, since each step of growth is a system call. */
	if (!ARRAY_RESERVE(index->allocator, index->entries, index->capacity,
	                   MIN(size / sizeof(struct entry_header), MAX_ENTRIES)))
		return -ENOMEM;
	while (at < size) {
		const struct entry_header *entry = (const void *)(bytes + at);

		at += sizeof *entry;
		if (at > size || entry->count > (size - at) / sizeof(index_key) ||
		    !memchr(entry->name, '\0', sizeof entry->name) || index->count == MAX_ENTRIES)
			return -EBADMSG;
		if (!append(index,
		            (struct index_entry){ entry->name, (const void *)(entry + 1), entry->count }))
			return -ENOMEM;
		at += entry->count * sizeof(index_key);
	}
	return 0;
}

void index_read(int store, struct allocator *allocator, struct index *ret)
{
	char *bytes;

	*ret = (struct index){ allocator };
	int error = store_read_bytes(store, INDEX_NAME, MAX_INDEX_SIZE, allocator, &bytes, &ret->status);
	if (!error)
		error = decode(ret, bytes, ret->status.st_size);
	if (error)
		ret->count = 0;
	ret->replaceable = store_may_replace(error, &ret->status);
	ret->changed = error == -EBADMSG;
}

bool index_entry_has(const struct index_entry *entry, index_key key)
{
	size_t low = 0, high = entry->count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (entry->keys[middle] < key)
			low = middle + 1;
		else
			high = middle;
	}
	return low < entry->count && entry->keys[low] == key;
}

/* How many keys of `a`, up to `highest` and with the bits of `kind`, `b` lacks. Adds all such to `*total`. */
static size_t count_lacking(const struct index_entry *a, const struct index_entry *b, index_key highest,
                            index_key kind, size_t *total)
{
	size_t lacking = 0;

	for (size_t i = 0; i < a->count && a->keys[i] <= highest; i++)
		if ((a->keys[i] & kind) == kind) {
			++*total;
			lacking += !index_entry_has(b, a->keys[i]);
		}
	return lacking;
}

bool index_entries_are_alike(const struct index_entry *a, const struct index_entry *b)
{
	if (!a->count || !b->count)
		return false;

	index_key highest = MIN(a->keys[a->count - 1], b->keys[b->count - 1]);
	size_t total = 0, lacking = count_lacking(a, b, highest, IS_NAME, &total);

	lacking += count_lacking(b, a, highest, IS_NAME, &total);
	return lacking * ALIKE_SHARE < total;
}

const struct index_entry *index_find(const struct index *index, const char *name)
{
	for (size_t i = 0; i < index->count; i++)
		if (!strcmp(index->entries[i].name, name))
			return &index->entries[i];
	return NULL;
}

static size_t kept_keys(const struct index *index, size_t position, size_t quota)
{
	size_t most = index->count - position <= RECENT_ENTRIES ? quota * RECENT_QUOTAS : quota;

	return MIN(index->entries[position].count, MIN(most, MAX_ENTRY_KEYS));
}

static size_t encoded_size(const struct index *index, size_t quota)
{
	size_t size = sizeof(struct model_header);

	for (size_t i = 0; i < index->count; i++)
		size += sizeof(struct entry_header) + kept_keys(index, i, quota) * sizeof(index_key);
	return size;
}

/* The most keys that an older entry may keep. */
static size_t find_quota(const struct index *index)
{
	size_t low = 0, high = MAX_ENTRY_KEYS;

	while (low < high) {
		size_t middle = (low + high + 1) / 2;

		if (encoded_size(index, middle) <= MAX_INDEX_SIZE)
			low = middle;
		else
			high = middle - 1;
	}
	return low;
}

static int compare_index_keys(const void *a, const void *b)
{
	const index_key *left = a, *right = b;

	return (*left > *right) - (*left < *right);
}

static size_t make_keys(const struct path_table *paths, const char *exclude, index_key *ret)
{
	/* Sorting is most of the work, so keys that are far too high to be kept are left out first. */
	uint64_t highest = (uint64_t)UINT32_MAX * MAX_ENTRY_KEYS / MAX(paths->count, MAX_ENTRY_KEYS);
	size_t count = 0, distinct = 0;

	for (file_id file = PROGRAM_FILE; file <= paths->count; file++) {
		const char *path = paths->texts[file];
		const index_key keys[] = { index_path_key(path), index_name_key(path) };

		for (size_t i = 0; i < ARRAY_LENGTH(keys); i++)
			if (keys[i] <= highest && !path_matches(path, exclude))
				ret[count++] = keys[i];
	}
	sort(ret, count, sizeof *ret, compare_index_keys);
	for (size_t i = 0; i < count; i++)
		if (!distinct || ret[i] != ret[distinct - 1])
			ret[distinct++] = ret[i];
	return distinct;
}

void index_put(struct index *index, const char *name, const struct path_table *paths, const char *exclude)
{
	const struct index_entry *found = index_find(index, name);
	struct index_entry old = found ? *found : (struct index_entry){ 0 };
	index_key *keys = allocate(index->allocator, (2 * paths->count + 1) * sizeof *keys);
	struct index_entry fresh = { duplicate(index->allocator, name, strlen(name) + 1), keys };
	bool changed = index->changed;

	if (!keys || !fresh.name)
		return;
	fresh.count = make_keys(paths, exclude, keys);
	if (found || index->count == MAX_ENTRIES)
		index_remove(index, found ? found - index->entries : 0);
	if (!append(index, fresh))
		return;

	size_t total = 0;
	fresh.count = kept_keys(index, index->count - 1, find_quota(index));
	size_t gone = count_lacking(&old, &fresh, UINT32_MAX, 0, &total);
	size_t added = count_lacking(&fresh, &old, UINT32_MAX, 0, &total);
	index->changed = changed || !found || (gone && *exclude) ||
	                 gone + added >= MIN(MIN_CHANGED_KEYS, total / ALIKE_SHARE + 1);
}

void index_remove(struct index *index, size_t position)
{
	memmove(&index->entries[position], &index->entries[position + 1],
	        (--index->count - position) * sizeof *index->entries);
	index->changed = true;
}

int index_write(int store, struct index *index)
{
	if (!index->changed || !index->replaceable)
		return 0;
	if (!index->count)
		return (int)sys(SYS_unlinkat, store, INDEX_NAME, 0);

	size_t quota = find_quota(index), size = encoded_size(index, quota);
	struct model_header *header = allocate(index->allocator, size);
	if (!header)
		return -ENOMEM;

	struct entry_header *next = (void *)((char *)header + sizeof *header);
	for (size_t i = 0; i < index->count; i++) {
		const struct index_entry *entry = &index->entries[i];

		text_copy(next->name, sizeof next->name, entry->name);
		next->count = kept_keys(index, i, quota);
		memcpy(next + 1, entry->keys, next->count * sizeof(index_key));
		next = (void *)((index_key *)(next + 1) + next->count);
	}
	*header = (struct model_header){ .version = INDEX_VERSION,
		                         .size = size,
		                         .checksum = text_hash(header + 1, size - sizeof *header, 0) };
	memcpy(header->magic, INDEX_MAGIC, sizeof header->magic);
	return store_write(store, INDEX_NAME, &index->status, header, size);
}
