#include "prefetch/base/text.h"
#include "prefetch/model/format.h"

#include <errno.h>
#include <string.h>

static void put(struct model_writer *writer, struct byte_buffer *buffer, const void *data, size_t size)
{
	writer->failed |=
	        !ARRAY_RESERVE(writer->paths.allocator, buffer->bytes, buffer->capacity, buffer->size + size);
	if (writer->failed || !size)
		return;
	memcpy(buffer->bytes + buffer->size, data, size);
	buffer->size += size;
}

static void put_number(struct model_writer *writer, struct byte_buffer *buffer, uint64_t number)
{
	uint8_t bytes[10];
	size_t count = 0;

	for (; number > 0x7f; number >>= 7)
		bytes[count++] = number | 0x80;
	bytes[count++] = number;
	put(writer, buffer, bytes, count);
}

static file_id add_path(struct model_writer *writer, const char *path)
{
	file_id id = path_table_add(&writer->paths, path, strlen(path));

	writer->failed |= !id;
	return id;
}

void model_writer_init(struct model_writer *writer, struct allocator *allocator, const char *program)
{
	*writer = (struct model_writer){ .paths = { allocator } };
	add_path(writer, program);
}

void model_write_launch(struct model_writer *writer, const struct stored_launch *launch)
{
	struct launch_header header = { launch->id, launch->time, launch->digest,
		                        (launch->cold ? LAUNCH_COLD : 0) | launch->notices
		                                                                   << LAUNCH_NOTICES_SHIFT,
		                        *launch->command };

	put(writer, &writer->launches, &header, sizeof header);
	writer->steps_start = writer->launches.size;
}

void model_write_step(struct model_writer *writer, const struct path_table *paths, const struct step *step)
{
	struct byte_buffer *buffer = &writer->launches;
	/* Every reader of this version takes an empty list of ranges, where it would reject a new flag. */
	bool has_ranges = step->ranges.count || step->opened_at_once;
	uint8_t flags = step->op | (step->unseen ? STEP_UNSEEN : 0) | (step->child ? STEP_CHILD : 0) |
	                (has_ranges ? STEP_RANGES : 0);

	/* Likewise, it takes a number that is written with a byte to spare. */
	if (step->traced)
		put(writer, buffer, (uint8_t[]){ flags | 0x80, 0 }, 2);
	else
		put_number(writer, buffer, flags);
	put_number(writer, buffer, add_path(writer, paths->texts[step->file]));
	if (step->op >= OP_OPEN)
		put_number(writer, buffer, step->size);
	if (has_ranges) {
		put_number(writer, buffer, step->ranges.count);
		put(writer, buffer, step->ranges.items, step->ranges.count * sizeof(struct range));
	}
	if (step->child) {
		put_number(writer, buffer, add_path(writer, paths->texts[step->child]));
		put(writer, buffer, step->child_command, sizeof *step->child_command);
	}
	if (!writer->failed) {
		struct launch_header *header =
		        (struct launch_header *)(buffer->bytes + writer->steps_start) - 1;

		header->steps_size = buffer->size - writer->steps_start;
	}
}

/* Returns the length of them all, spelled out. */
static size_t put_paths(struct model_writer *writer)
{
	const char *previous = "";
	size_t total = 0;

	put_number(writer, &writer->output, writer->paths.count);
	for (file_id id = 1; id <= writer->paths.count; id++) {
		const char *path = writer->paths.texts[id];
		size_t shared = 0;

		while (path[shared] && path[shared] == previous[shared])
			shared++;
		size_t added = strlen(path + shared);
		put_number(writer, &writer->output, shared);
		put_number(writer, &writer->output, added);
		put(writer, &writer->output, path + shared, added);
		previous = path;
		total += shared + added;
	}
	return total;
}

void model_copy_launch(struct model_writer *writer, const struct model *model,
                       const struct stored_launch *launch)
{
	struct step step;

	model_write_launch(writer, launch);
	for (const uint8_t *cursor = launch->steps; model_next_step(launch, &cursor, &step);)
		model_write_step(writer, &model->paths, &step);
}

int model_writer_finish(struct model_writer *writer)
{
	struct byte_buffer *output = &writer->output;
	struct model_header header = { .version = MODEL_VERSION };

	put(writer, output, &header, sizeof header);
	size_t path_text = put_paths(writer);
	put(writer, output, writer->launches.bytes, writer->launches.size);
	if (writer->failed)
		return -ENOMEM;
	if (output->size > MAX_MODEL_SIZE || writer->paths.count > MAX_MODEL_PATHS ||
	    path_text > MAX_PATH_TEXT)
		return -EFBIG;
	memcpy(header.magic, MODEL_MAGIC, sizeof header.magic);
	header.size = output->size;
	header.checksum = text_hash(output->bytes + sizeof header, output->size - sizeof header, 0);
	memcpy(output->bytes, &header, sizeof header);

	/* Bytes that the reader rejects would replace a good model with none. */
	struct model check;
	model_init(&check, writer->paths.allocator);
	return model_decode(&check, output->bytes, output->size);
}
