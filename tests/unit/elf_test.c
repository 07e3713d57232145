#include "prefetch/base/arena.h"
#include "prefetch/base/sys.h"
#include "prefetch/borrow/elf.h"
#include "tests/unit/prefetch_test.h"

#include <elf.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <unistd.h>

static struct arena arena;

static int copy_of_this_program(void)
{
	AUTO_CLOSE int self = open("/proc/self/exe", O_RDONLY);
	int copy = memfd_create("copy", 0);

	assert_true(sendfile(copy, self, NULL, INT_MAX) > 0);
	return copy;
}

static bool needs_libc(int fd)
{
	struct elf_object object;
	bool found = false;

	arena_init(&arena);
	if (elf_read(fd, false, &arena.allocator, &object)) {
		assert_true(object.ranges.count && !object.ranges.items->first); /* its first page */
		for (size_t i = 0; i < object.needed_count; i++)
			found |= !strcmp(object.needed[i], "libc.so.6");
	}
	arena_release(&arena);
	return found;
}

static void wild_headers_and_cut_files_are_survived(void **state)
{
	static const uint64_t wild[] = { 0, 1, INT64_MAX, UINT64_MAX };
	AUTO_CLOSE int fd = copy_of_this_program();
	size_t refused = 0;

	assert_true(needs_libc(fd));
	for (off_t at = 0; at < (off_t)(sizeof(Elf64_Ehdr) + 12 * sizeof(Elf64_Phdr)); at += sizeof *wild) {
		uint64_t before;

		assert_int_equal(pread(fd, &before, sizeof before, at), sizeof before);
		for (size_t i = 0; i < ARRAY_LENGTH(wild); i++) {
			assert_int_equal(pwrite(fd, &wild[i], sizeof *wild, at), sizeof *wild);
			refused += !needs_libc(fd);
		}
		assert_int_equal(pwrite(fd, &before, sizeof before, at), sizeof before);
	}
	assert_true(refused >= 4 * ARRAY_LENGTH(wild) && needs_libc(fd));
	for (off_t size = RANGE_BLOCK; size; size /= 2)
		assert_true(!ftruncate(fd, size) && !needs_libc(fd));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(wild_headers_and_cut_files_are_survived),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
