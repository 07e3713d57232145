/*
 * The objects that a program starts with are listed in the order in which the loader searches them, and never
 * go away. An allocator may call a wrapper while it is half set up, so nothing here calls back into the host.
 */
#include "preload/symbols.h"

#include <stdbool.h>
#include <string.h>
#include <sys/auxv.h>

enum { OLD_VERSION = 0x8000 };

struct symbol_table {
	const uint32_t *hashes;
	const Elf64_Sym *symbols;
	const char *strings;
	const Elf64_Half *versions;
};

static uintptr_t dynamic_value(const Elf64_Dyn *entry, Elf64_Sxword tag)
{
	while (entry->d_tag != DT_NULL && entry->d_tag != tag)
		entry++;
	return entry->d_tag == tag ? entry->d_un.d_ptr : 0;
}

const struct r_debug *symbols_debug(void)
{
	const Elf64_Phdr *headers = (const void *)getauxval(AT_PHDR), *own = NULL, *dynamic = NULL;

	for (size_t i = 0, count = getauxval(AT_PHNUM); i < count; i++)
		if (headers[i].p_type == PT_PHDR)
			own = &headers[i];
		else if (headers[i].p_type == PT_DYNAMIC)
			dynamic = &headers[i];
	if (!own || !dynamic)
		return NULL;
	return (const void *)dynamic_value(
	        (const void *)((uintptr_t)headers - own->p_vaddr + dynamic->p_vaddr), DT_DEBUG);
}

/* The loader relocates these entries, unless the section is read-only. */
static const void *dynamic_address(const struct link_map *object, Elf64_Sxword tag)
{
	uintptr_t value = dynamic_value(object->l_ld, tag);

	return (const void *)(value && value < object->l_addr ? object->l_addr + value : value);
}

/* Prefers the current version. An old one serves for a function that libc keeps for old binaries alone. */
static const Elf64_Sym *look_up(const struct symbol_table *table, const char *name)
{
	uint32_t bucket_count = table->hashes[0], first_symbol = table->hashes[1], hash = 5381;
	const uint32_t *buckets = table->hashes + 4 + 2 * (size_t)table->hashes[2];
	const Elf64_Sym *found = NULL;

	for (const char *letter = name; *letter; letter++)
		hash = hash * 33 + (unsigned char)*letter;
	for (uint32_t i = bucket_count ? buckets[hash % bucket_count] : 0; i; i++) {
		uint32_t link = buckets[bucket_count + i - first_symbol];
		const Elf64_Sym *symbol = &table->symbols[i];

		if ((link | 1) == (hash | 1) && symbol->st_shndx != SHN_UNDEF &&
		    !strcmp(table->strings + symbol->st_name, name) &&
		    (!found || !table->versions || !(table->versions[i] & OLD_VERSION)))
			found = symbol;
		if (link & 1)
			break;
	}
	return found;
}

/* Returns whether names that are still open may be looked for in later objects. */
static bool search(const struct link_map *object, const char (*names)[SYMBOL_NAME_SIZE], void **addresses,
                   size_t count)
{
	struct symbol_table table = { dynamic_address(object, DT_GNU_HASH),
		                      dynamic_address(object, DT_SYMTAB), dynamic_address(object, DT_STRTAB),
		                      dynamic_address(object, DT_VERSYM) };
	bool unfinished = false;

	if (!table.hashes || !table.symbols || !table.strings)
		return false;
	for (size_t i = 0; i < count; i++) {
		if (__atomic_load_n(&addresses[i], __ATOMIC_RELAXED))
			continue;
		const Elf64_Sym *symbol = look_up(&table, names[i]);
		if (!symbol)
			unfinished = true;
		else if (ELF64_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC)
			return false;
		else
			__atomic_store_n(&addresses[i], (void *)(object->l_addr + symbol->st_value),
			                 __ATOMIC_RELAXED);
	}
	return unfinished;
}

void symbols_find_next(const char (*names)[SYMBOL_NAME_SIZE], void **addresses, size_t count)
{
	const struct r_debug *debug = symbols_debug();
	const struct link_map *object = debug ? debug->r_map : NULL;

	while (object && object->l_ld != _DYNAMIC)
		object = object->l_next;
	while (object && object->l_next && search(object->l_next, names, addresses, count))
		object = object->l_next;
}
