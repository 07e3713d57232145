#include "predictor/predictor.h"

#include "predictor/kind.h"
#include "predictor/spec.h"

#include <errno.h>
#include <string.h>

static size_t instance_size(const struct predictor_kind *kind)
{
	return kind->size ? kind->size : sizeof(struct predictor);
}

int predictor_new(const char *spec, double alpha, struct allocator *allocator, struct predictor **ret)
{
	struct spec parsed;

	if (spec_parse(spec, &parsed) != SPEC_OK || !(alpha >= 0 && alpha <= 1))
		return -EINVAL;
	struct predictor *predictor = allocate(allocator, instance_size(parsed.kind));
	if (!predictor)
		return -ENOMEM;
	predictor->kind = parsed.kind;
	predictor->allocator = allocator;
	memcpy(predictor->settings, parsed.settings, sizeof parsed.settings);
	predictor->threshold = (float)(alpha / (1 + alpha));
	predictor->window = 1;
	predictor->record_size = parsed.kind->record_size;
	if (parsed.kind->prepare)
		parsed.kind->prepare(predictor);
	*ret = predictor;
	return 0;
}

void predictor_free(struct predictor *predictor)
{
	if (!predictor)
		return;
	if (predictor->kind->release)
		predictor->kind->release(predictor);
	deallocate(predictor->allocator, predictor->records,
	           predictor->record_capacity * predictor->record_size);
	deallocate(predictor->allocator, predictor, instance_size(predictor->kind));
}

int predictor_reserve(struct predictor *predictor, file_id highest)
{
	if (highest >= predictor->record_capacity &&
	    !array_grow(predictor->allocator, &predictor->records, &predictor->record_capacity,
	                (size_t)highest + 1, predictor->record_size))
		return -ENOMEM;
	return 0;
}

static bool reserve_record(struct predictor *predictor, file_id file)
{
	if (file <= predictor->highest_file)
		return true;
	if (predictor_reserve(predictor, file) < 0)
		return false;
	predictor->highest_file = file;
	return true;
}

int predictor_observe(struct predictor *predictor, struct stream *stream, file_id file)
{
	int result = 0;

	if (!reserve_record(predictor, file) || !reserve_record(predictor, stream->recent[0]))
		result = -ENOMEM;
	else if (stream->recent[0] != NO_FILE && file != NO_FILE)
		result = predictor->kind->learn(predictor, stream, file);
	stream_advance(stream, file);
	return result;
}

void stream_advance(struct stream *stream, file_id file)
{
	struct stream before = *stream;

	memcpy(stream->recent + 1, before.recent, sizeof before.recent - sizeof file);
	stream->recent[0] = file;
}

static bool knows_latest(const struct predictor *predictor, const struct stream *stream)
{
	return stream->recent[0] != NO_FILE && stream->recent[0] <= predictor->highest_file;
}

size_t predictor_predict(const struct predictor *predictor, const struct stream *stream,
                         struct prediction ret[MAX_PREDICTIONS])
{
	return knows_latest(predictor, stream) ? predictor->kind->predict(predictor, stream, ret) : 0;
}

size_t predictor_successors(const struct predictor *predictor, const struct stream *stream,
                            struct prediction ret[MAX_PREDICTIONS])
{
	size_t count = predictor_predict(predictor, stream, ret);

	if (predictor->kind->add_successors && knows_latest(predictor, stream))
		count = predictor->kind->add_successors(predictor, stream, ret, count);
	return count;
}
