#include "prefetch/base/text.h"
#include "prefetch/model/format.h"
#include "tests/support/heap.h"
#include "tests/unit/prefetch_test.h"

#include <errno.h>
#include <stdio.h>

enum { PATHS = 200, MOST_STEPS = 40, MOST_LAUNCHES = 5 };

static struct heap heap;
static struct path_table paths;
static struct signature commands[2] = { { 1, 2, 1, { 3 } }, { 4, 5, 2, { 6, 7 } } };
static const struct range ranges[] = { { 0, 1 }, { 1, 9 }, { 500, UINT32_MAX } };

struct sample {
	size_t launch_count, step_counts[MOST_LAUNCHES];
	struct stored_launch launches[MOST_LAUNCHES];
	struct step steps[MOST_LAUNCHES][MOST_STEPS];
};

static int set_up(void **state)
{
	paths = (struct path_table){ heap_init(&heap) };
	for (unsigned i = 0; i < PATHS; i++) {
		char path[300];
		int length = snprintf(path, sizeof path, "/%0*u/\xff\n%u", i % 3 * 100, i % 5, i);

		path_table_add(&paths, path, length);
	}
	return 0;
}

static int tear_down(void **state)
{
	heap_release(&heap);
	return 0;
}

static struct step random_step(file_id file)
{
	struct step step = { file, .op = random_below(4), .unseen = random_below(2) };

	if (step.op >= OP_OPEN) {
		step.size = INT64_MAX >> random_below(64);
		step.ranges = (struct ranges){ ranges, random_below(4) };
	}
	if (!random_below(5)) {
		step.child = 1 + random_below(PATHS);
		step.child_command = &commands[random_below(2)];
	}
	return step;
}

static void make_sample(struct sample *ret)
{
	ret->launch_count = 1 + random_below(MOST_LAUNCHES);
	for (size_t i = 0; i < ret->launch_count; i++) {
		ret->launches[i] = (struct stored_launch){ ~i, random_below(-1), ~0ULL >> random_below(64),
			                                   random_below(2), &commands[random_below(2)] };
		ret->step_counts[i] = 1 + random_below(MOST_STEPS);
		for (size_t k = 0; k < ret->step_counts[i]; k++)
			ret->steps[i][k] = random_step(k ? 2 + random_below(PATHS - 1) : PROGRAM_FILE);
	}
}

static int write_sample(const struct sample *sample, struct model_writer *writer)
{
	model_writer_init(writer, &heap.allocator, paths.texts[PROGRAM_FILE]);
	for (size_t i = 0; i < sample->launch_count; i++) {
		model_write_launch(writer, &sample->launches[i]);
		for (size_t k = 0; k < sample->step_counts[i]; k++)
			model_write_step(writer, &paths, &sample->steps[i][k]);
	}
	return model_writer_finish(writer);
}

static struct byte_buffer random_model(struct sample *ret)
{
	struct model_writer writer;

	make_sample(ret);
	assert_int_equal(write_sample(ret, &writer), 0);
	return writer.output;
}

static void assert_same_step(const struct model *model, const struct step *read, const struct step *written)
{
	assert_string_equal(model->paths.texts[read->file], paths.texts[written->file]);
	assert_true(read->op == written->op && read->unseen == written->unseen &&
	            read->size == written->size);
	assert_int_equal(read->ranges.count, written->ranges.count);
	assert_memory_equal(read->ranges.items, ranges, read->ranges.count * sizeof *ranges);
	assert_int_equal(!read->child, !written->child);
	if (written->child) {
		assert_string_equal(model->paths.texts[read->child], paths.texts[written->child]);
		assert_memory_equal(read->child_command, written->child_command, sizeof *commands);
	}
}

static void what_is_written_is_read(void **state)
{
	for (int round = 0; round < CASES; round++) {
		struct sample sample;
		struct byte_buffer file = random_model(&sample);
		struct model model;

		model_init(&model, &heap.allocator);
		assert_int_equal(model_decode(&model, file.bytes, file.size), 0);
		assert_int_equal(model.launch_count, sample.launch_count);
		for (size_t i = 0; i < sample.launch_count; i++) {
			const struct stored_launch *read = &model.launches[i], *written = &sample.launches[i];
			const uint8_t *cursor = read->steps;
			struct step step;

			assert_true(read->id == written->id && read->time == written->time &&
			            read->digest == written->digest && read->cold == written->cold);
			assert_memory_equal(read->command, written->command, sizeof *commands);
			for (size_t k = 0; k < sample.step_counts[i]; k++) {
				assert_true(model_next_step(read, &cursor, &step));
				assert_same_step(&model, &step, &sample.steps[i][k]);
			}
			assert_false(model_next_step(read, &cursor, &step));
		}
	}
}

static int decode(const void *bytes, size_t size)
{
	struct model model;

	model_init(&model, &heap.allocator);
	int error = model_decode(&model, bytes, size);
	assert_int_equal(!error, model.launch_count && model.paths.count);
	return error;
}

static void every_cut_and_every_flipped_bit_is_noticed(void **state)
{
	struct sample sample;
	struct byte_buffer file = random_model(&sample);

	for (size_t size = 0; size < file.size; size++)
		assert_int_equal(decode(file.bytes, size), -EBADMSG);
	for (size_t bit = 0; bit < 8 * file.size; bit++) {
		file.bytes[bit / 8] ^= 1 << bit % 8;
		assert_int_not_equal(decode(file.bytes, file.size), 0);
		file.bytes[bit / 8] ^= 1 << bit % 8;
	}
}

/* Decodes a model of one launch, given as the bytes of its paths and of its steps. */
static int decode_parts(const char *table, size_t table_size, const char *steps, size_t steps_size)
{
	struct launch_header launch = { .steps_size = steps_size };
	size_t size = sizeof(struct model_header) + table_size + sizeof launch + steps_size;
	struct model_header *header = allocate(&heap.allocator, size);

	memcpy(mempcpy(mempcpy(header + 1, table, table_size), &launch, sizeof launch), steps, steps_size);
	*header = (struct model_header){ MODEL_MAGIC, 1, size,
		                         text_hash(header + 1, size - sizeof *header, 0) };
	return decode(header, size);
}

#define DECODE(table, steps) decode_parts(table, sizeof(table) - 1, steps, sizeof(steps) - 1)
#define TWO_PATHS "\2\0\2/p\1\1q"

static void broken_rules_are_noticed_under_a_right_checksum(void **state)
{
	assert_int_equal(DECODE(TWO_PATHS, "\0\1\0\2"), 0);
	assert_int_equal(DECODE("\2\0\2/p\0\1q", "\0\1"), -EBADMSG);  /* relative */
	assert_int_equal(DECODE("\2\0\2/p\1\1p", "\0\1"), -EBADMSG);  /* twice */
	assert_int_equal(DECODE("\2\0\2/p\3\1q", "\0\1"), -EBADMSG);  /* shares more than there is */
	assert_int_equal(DECODE("\2\0\2/p\1\1\0", "\0\1"), -EBADMSG); /* NUL */
	assert_int_equal(DECODE(TWO_PATHS, ""), -EBADMSG);
	assert_int_equal(DECODE(TWO_PATHS, "\0\2"), -EBADMSG);     /* the program is not first */
	assert_int_equal(DECODE(TWO_PATHS, "\0\1\0\1"), -EBADMSG); /* nor only first */
	assert_int_equal(DECODE(TWO_PATHS, "\0\1\0\3"), -EBADMSG); /* no such path */
	assert_int_equal(DECODE(TWO_PATHS, "\0\1\0\0"), -EBADMSG);
	assert_int_equal(DECODE(TWO_PATHS, "\40\1"), -EBADMSG); /* an unknown flag */
	assert_int_equal(DECODE(TWO_PATHS, "\22\1\0\1\5\0\0\0\6\0\0\0"), 0);
	assert_int_equal(DECODE(TWO_PATHS, "\22\1\0\1\5\0\0\0\5\0\0\0"), -EBADMSG); /* an empty range */
}

static void the_writer_refuses_what_the_reader_would(void **state)
{
	struct sample sample;
	struct model_writer writer;

	make_sample(&sample);
	sample.steps[0][0].file = 2;
	assert_int_equal(write_sample(&sample, &writer), -EBADMSG);
}

static void the_nth_allocation_fails(void **state)
{
	struct sample sample;
	struct byte_buffer expected = random_model(&sample);
	struct model_writer writer;
	size_t number = 0;
	int error;

	do {
		heap.failing_request = heap.requests + ++number;
		error = write_sample(&sample, &writer);
		assert_int_equal(error, heap.requests >= heap.failing_request ? -ENOMEM : 0);
	} while (error);
	assert_true(number > 5);
	assert_memory_equal(writer.output.bytes, expected.bytes, expected.size);
}

#define MODEL_TEST(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		MODEL_TEST(what_is_written_is_read),
		MODEL_TEST(every_cut_and_every_flipped_bit_is_noticed),
		MODEL_TEST(broken_rules_are_noticed_under_a_right_checksum),
		MODEL_TEST(the_writer_refuses_what_the_reader_would),
		MODEL_TEST(the_nth_allocation_fails),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
