/*
 * The objects that a program starts with are listed in the order in which the loader searches them, and never
 * go away, so they can be read at any time without a lock. An allocator may call a wrapper while it is half
 * set up, so nothing here calls back into the host.
 */
#include "preload/symbols.h"

#include <string.h>
#include <sys/auxv.h>

enum { NOT_DEFAULT = 0x8000 }; /* in a symbol's version */

/* Only glibc's loader has it. Being weak, it does not make the loader a dependency, which musl would seek. */
#pragma weak _r_debug

static const struct r_debug *debug;
static const struct link_map *last_initial_object;

struct search {
	const char *name;
	enum symbol_version version;
	const Elf64_Sym *symbols, *found;
	const char *strings;
	const Elf64_Half *versions;
};

static uintptr_t dynamic_value(const Elf64_Dyn *entry, Elf64_Sxword tag)
{
	while (entry && entry->d_tag != DT_NULL && entry->d_tag != tag)
		entry++;
	return entry && entry->d_tag == tag ? entry->d_un.d_ptr : 0;
}

/* A program that names _r_debug has a copy of it, which the loader does not keep up. DT_DEBUG is the
 * original. */
static const struct r_debug *find_debug(void)
{
	const Elf64_Dyn *program = _r_debug.r_map ? _r_debug.r_map->l_ld : NULL;
	const struct r_debug *original = (const void *)dynamic_value(program, DT_DEBUG);

	return original ? original : &_r_debug;
}

bool symbols_init(void)
{
	if (!&_r_debug)
		return false;
	debug = find_debug();
	for (const struct link_map *object = debug->r_map; object; object = object->l_next)
		last_initial_object = object;
	return true;
}

/* A sanitizer or another library's constructor may call a wrapper before our constructor has run. */
const struct r_debug *symbols_debug(void)
{
	return debug ? debug : find_debug();
}

static uintptr_t distance(uintptr_t a, uintptr_t b)
{
	return a > b ? a - b : b - a;
}

/* The loader relocates these entries, unless the section is read-only, as the vDSO's is. Some kernels link
 * that at a high address, so the size of an entry does not tell. The true address is near the section. */
static const void *dynamic_address(const struct link_map *object, Elf64_Sxword tag)
{
	uintptr_t value = dynamic_value(object->l_ld, tag);
	uintptr_t moved = object->l_addr + value, section = (uintptr_t)object->l_ld;

	return (const void *)(value && distance(moved, section) < distance(value, section) ? moved : value);
}

/* Where an object lacks the wanted kind of version, the one that it has serves. */
static void consider(struct search *search, uint32_t index)
{
	const Elf64_Sym *symbol = &search->symbols[index];
	bool is_old = search->versions && search->versions[index] & NOT_DEFAULT;

	if (symbol->st_shndx != SHN_UNDEF && !strcmp(search->strings + symbol->st_name, search->name) &&
	    (!search->found || is_old == (search->version == OLD_VERSION)))
		search->found = symbol;
}

static void search_gnu_table(struct search *search, const uint32_t *table)
{
	uint32_t bucket_count = table[0], first_symbol = table[1], hash = 5381;
	const uint32_t *buckets = table + 4 + 2 * (size_t)table[2];

	for (const char *letter = search->name; *letter; letter++)
		hash = hash * 33 + (unsigned char)*letter;
	for (uint32_t i = bucket_count ? buckets[hash % bucket_count] : 0; i; i++) {
		uint32_t link = buckets[bucket_count + i - first_symbol];

		if ((link | 1) == (hash | 1))
			consider(search, i);
		if (link & 1)
			break;
	}
}

static void search_sysv_table(struct search *search, const uint32_t *table)
{
	uint32_t bucket_count = table[0], hash = 0;
	const uint32_t *buckets = table + 2;

	for (const char *letter = search->name; *letter; letter++) {
		hash = (hash << 4) + (unsigned char)*letter;
		hash = (hash ^ (hash >> 24 & 0xf0)) & 0x0fffffff;
	}
	for (uint32_t i = bucket_count ? buckets[hash % bucket_count] : 0; i; i = buckets[bucket_count + i])
		consider(search, i);
}

static void *find(const struct link_map *object, const char *name, enum symbol_version version)
{
	struct search search = { name, version, .symbols = dynamic_address(object, DT_SYMTAB),
		                 .strings = dynamic_address(object, DT_STRTAB),
		                 .versions = dynamic_address(object, DT_VERSYM) };
	const uint32_t *table = dynamic_address(object, DT_GNU_HASH);

	if (!search.symbols || !search.strings)
		return NULL;
	if (table)
		search_gnu_table(&search, table);
	else if ((table = dynamic_address(object, DT_HASH)))
		search_sysv_table(&search, table);
	if (!search.found)
		return NULL;

	void *address = (void *)(object->l_addr + search.found->st_value);
	if (ELF64_ST_TYPE(search.found->st_info) == STT_GNU_IFUNC)
		return ((void *(*)(unsigned long))address)(getauxval(AT_HWCAP));
	return address;
}

static void *find_from(const struct link_map *object, const char *name, enum symbol_version version)
{
	for (; object; object = object->l_next) {
		void *address = find(object, name, version);

		if (address || object == last_initial_object)
			return address;
	}
	return NULL;
}

void *symbols_find_next(const char *name, enum symbol_version version)
{
	const struct link_map *object = symbols_debug()->r_map;

	while (object && object->l_ld != _DYNAMIC)
		object = object->l_next;
	return object ? find_from(object->l_next, name, version) : NULL;
}

void *symbols_find_first(const char *name)
{
	return find_from(symbols_debug()->r_map, name, CURRENT_VERSION);
}

void *symbols_find_in(const char *soname, const char *name, enum symbol_version version)
{
	for (const struct link_map *object = symbols_debug()->r_map; object; object = object->l_next) {
		uintptr_t offset = dynamic_value(object->l_ld, DT_SONAME);

		if (offset && !strcmp((const char *)dynamic_address(object, DT_STRTAB) + offset, soname))
			return find(object, name, version);
	}
	return NULL;
}
