/* A model is untrusted. model_decode checks every byte once, so that its users need check nothing. */
#include "prefetch/base/text.h"
#include "prefetch/base/trust.h"
#include "prefetch/model/format.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

/* Once `failed`, it yields only zeros and NULL. */
struct reader {
	const uint8_t *at, *end;
	bool failed;
};

static const void *take(struct reader *reader, uint64_t size)
{
	reader->failed |= size > (size_t)(reader->end - reader->at);
	if (reader->failed)
		return NULL;
	reader->at += size;
	return reader->at - size;
}

static uint64_t take_number(struct reader *reader, uint64_t most)
{
	const uint8_t *byte;
	uint64_t number = 0;

	for (unsigned shift = 0; shift < 63 && (byte = take(reader, 1)); shift += 7) {
		number |= (uint64_t)(*byte & 0x7f) << shift;
		if (number > most)
			break;
		if (!(*byte & 0x80))
			return number;
	}
	reader->failed = true;
	return 0;
}

static bool take_step(struct reader *reader, struct step *ret)
{
	const uint8_t *start = reader->at;
	uint64_t flags = take_number(reader, STEP_FLAGS);

	*ret = (struct step){ .op = flags & STEP_OP,
		              .unseen = flags & STEP_UNSEEN,
		              .traced = reader->at - start > 1 };
	ret->file = take_number(reader, MAX_MODEL_PATHS);
	if (ret->op >= OP_OPEN)
		ret->size = take_number(reader, INT64_MAX);
	if (flags & STEP_RANGES) {
		ret->ranges.count = take_number(reader, MAX_FILE_RANGES);
		ret->ranges.items = take(reader, ret->ranges.count * sizeof(struct range));
		ret->opened_at_once = !ret->ranges.count;
	}
	if (flags & STEP_CHILD) {
		ret->child = take_number(reader, MAX_MODEL_PATHS);
		ret->child_command = take(reader, sizeof(struct signature));
	}
	return !reader->failed;
}

bool model_next_step(const struct stored_launch *launch, const uint8_t **cursor, struct step *ret)
{
	struct reader reader = { *cursor, launch->steps_end };
	bool taken = take_step(&reader, ret);

	ret->trust = trust_from_notices(launch->notices);
	*cursor = reader.at;
	return taken;
}

uint32_t *model_holders(const struct model *model)
{
	uint32_t *holders = allocate(model->paths.allocator, (model->paths.count + 1) * sizeof *holders);
	struct step step;

	_Static_assert(MAX_MODEL_LAUNCHES <= 32, "a launch is a bit");
	for (size_t i = 0; holders && i < model->launch_count; i++)
		for (const uint8_t *cursor = model->launches[i].steps;
		     model_next_step(&model->launches[i], &cursor, &step);)
			holders[step.file] |= 1U << i;
	return holders;
}

static bool step_is_sound(const struct step *step, size_t path_count)
{
	uint32_t previous_end = 0;

	for (size_t i = 0; i < step->ranges.count; i++) {
		struct range range = step->ranges.items[i];

		if (range.first < previous_end || range.first >= range.end)
			return false;
		previous_end = range.end;
	}
	return step->file && step->file <= path_count && step->child <= path_count &&
	       !step->child == !step->child_command;
}

static int take_paths(struct reader *reader, struct path_table *paths)
{
	uint64_t count = take_number(reader, MAX_MODEL_PATHS), length = 0, total = 0;
	char path[PATH_MAX] = "";

	if (!path_table_reserve(paths, count + 1))
		return -ENOMEM;
	for (file_id id = 1; id <= count; id++) {
		uint64_t shared = take_number(reader, length);
		uint64_t added = take_number(reader, sizeof path - 1 - shared);
		const char *text = take(reader, added);

		if (!text || memchr(text, '\0', added))
			return -EBADMSG;
		memcpy(path + shared, text, added);
		length = shared + added;
		total += length;
		if (!length || *path != '/' || total > MAX_PATH_TEXT)
			return -EBADMSG;
		file_id given = path_table_add(paths, path, length);
		if (given != id)
			return given ? -EBADMSG : -ENOMEM;
	}
	return count ? 0 : -EBADMSG;
}

static int take_launch(struct reader *reader, struct model *model)
{
	const struct launch_header *header = take(reader, sizeof *header);
	const uint8_t *bytes = header ? take(reader, header->steps_size) : NULL;

	if (!bytes || !header->steps_size || model->launch_count == MAX_MODEL_LAUNCHES)
		return -EBADMSG;

	struct reader steps = { bytes, reader->at };
	for (size_t count = 0; steps.at < steps.end; count++) {
		struct step step;

		if (!take_step(&steps, &step) || !step_is_sound(&step, model->paths.count) ||
		    count == MAX_LAUNCH_PATHS || (step.file == PROGRAM_FILE) != (count == 0))
			return -EBADMSG;
	}
	model->launches[model->launch_count++] = (struct stored_launch){
		.id = header->id,
		.time = header->time,
		.digest = header->digest,
		.cold = header->flags & LAUNCH_COLD,
		.notices = header->flags >> LAUNCH_NOTICES_SHIFT,
		.command = &header->command,
		.steps = bytes,
		.steps_end = steps.end,
	};
	return 0;
}

void model_init(struct model *model, struct allocator *allocator)
{
	model->paths = (struct path_table){ allocator };
	model->launch_count = 0;
}

int model_check_header(const void *bytes, size_t size)
{
	const struct model_header *header = bytes;

	if (size < sizeof *header || memcmp(header->magic, MODEL_MAGIC, sizeof header->magic) != 0 ||
	    !header->version)
		return -EBADMSG;
	/* A wild number is damage, which must not keep the program from being learned again. */
	if (header->version > MODEL_VERSION)
		return header->version <= UINT16_MAX ? -EPROTONOSUPPORT : -EBADMSG;
	return 0;
}

int model_decode(struct model *model, const void *bytes, size_t size)
{
	const struct model_header *header = bytes;
	int error = model_check_header(bytes, size);

	if (error)
		return error;
	struct reader reader = { (const uint8_t *)(header + 1), (const uint8_t *)bytes + size };
	if (header->size != size || header->checksum != text_hash(reader.at, reader.end - reader.at, 0))
		return -EBADMSG;

	error = take_paths(&reader, &model->paths);
	while (!error && (reader.at < reader.end || !model->launch_count))
		error = take_launch(&reader, model);
	if (error)
		model_init(model, model->paths.allocator);
	return error;
}
