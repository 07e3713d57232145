#include "prefetch/fetch/reader.h"

#include "tests/unit/prefetch_test.h"

#include <sys/mman.h>
#include <sys/sysmacros.h>
#include <unistd.h>

enum { SIZE = 512 << 10 };

/* Fetches the first piece of a device. A lead that was already read is used up only if leads are tried. */
static bool tries_lead(dev_t number)
{
	static char sink[SINK_SIZE];
	struct device device = { .number = number };
	struct reader reader = { memfd_create("file", 0), sink, &device, .lead = { .time = 1 } };

	assert_int_equal(ftruncate(reader.fd, SIZE), 0);
	reader_fetch(&reader, &(struct span){ 0, SIZE }, 1);
	close(reader.fd);
	return !reader.lead.time;
}

static void leads_are_tried_on_a_server_but_not_on_a_disk(void **state)
{
	assert_true(tries_lead(makedev(0, 50)));
	assert_false(tries_lead(makedev(8, 1)));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(leads_are_tried_on_a_server_but_not_on_a_disk),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
