/*
 * A mark leads to its model like any link, so that the store can be copied with any tool. Its bits are spelt
 * on the way there, by steps that go nowhere: "./" is 1 and "/" is 0. Six fields come first, then the filter.
 */
#include "prefetch/record/mark.h"

#include "prefetch/base/path.h"
#include "prefetch/model/store.h"

#include <sys/param.h>

enum {
	LIFE_HOURS = 24,     /* then an engine runs once, which tells the store that the model is in use */
	BITS_PER_EVENT = 12, /* where there is room; one new file in 80 then passes for known */
	MAX_PROBES = 3,
	SHORT_FILTER_BITS = 256, /* for XFS, whose links end at 1,024 bytes */
};

enum field { STAMP, HOUR, DIGEST, EVENTS, MILLISECONDS, FILTER_BITS, FIELD_COUNT };

static const uint8_t field_widths[FIELD_COUNT] = { 32, 24, 32, 20, 20, 12 };

/* Named after all that is known at the start to change the launch, or what is predicted of it. */
static void add_name(struct text *text, const struct identity *identity)
{
	const struct settings *settings = &identity->settings;
	const char *facts[] = { identity->executed,  identity->library_path, identity->locale,
		                settings->predictor, settings->exclude,      settings->shared };
	uint64_t hash = text_hash(&settings->alpha, sizeof settings->alpha,
	                          (uint64_t)identity->command.whole << 32 | identity->command.folder);

	for (size_t i = 0; i < ARRAY_LENGTH(facts); i++)
		hash = text_hash(facts[i], strlen(facts[i]), hash);
	text_add(text, KNOWN_PREFIX);
	text_add_number(text, text_mix(hash, identity->libraries), 16, 16);
}

static int open_handle(int folder, const char *path, int flags, bool may_wait)
{
	return (may_wait ? sys_open : sys_open_cached)(folder, path, O_PATH | flags);
}

/* Changes whenever the model does. 0 if there is none. */
static uint32_t model_stamp(int folder, const char *path, bool may_wait)
{
	AUTO_CLOSE int handle = open_handle(folder, path, 0, may_wait);
	struct statx status = { 0 };

	if (handle < 0 ||
	    sys(SYS_statx, handle, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_BASIC_STATS, &status) < 0)
		return 0;
	uint64_t facts[] = { status.stx_size, status.stx_mtime.tv_sec, status.stx_mtime.tv_nsec };
	return (uint32_t)text_hash(facts, sizeof facts, 0) | 1;
}

static uint32_t hour_of(const struct identity *identity)
{
	return identity->start_time / SECOND / 3600;
}

/* Stays at the end of a target that is too short. */
static uint32_t take_bits(const char **cursor, unsigned count)
{
	const char *at = *cursor;
	uint32_t bits = 0;

	for (unsigned i = 0; i < count && *at; i++) {
		bool one = *at == '.' && at[1];

		bits |= (uint32_t)one << i;
		at += 1 + one;
	}
	*cursor = at;
	return bits;
}

static void add_bits(struct text *target, uint32_t bits, unsigned count)
{
	for (unsigned i = 0; i < count; i++)
		text_add(target, bits >> i & 1 ? "./" : "/");
}

bool mark_load(const struct identity *identity, bool may_wait, struct mark *ret)
{
	char path[sizeof identity->settings.store + STORE_NAME_SIZE], target[PATH_MAX];
	struct text model = text_on(path, sizeof path);
	uint32_t fields[FIELD_COUNT];

	text_add(&model, identity->settings.store);
	text_add(&model, "/");
	struct text name = model;
	add_name(&name, identity);
	AUTO_CLOSE int link = open_handle(AT_FDCWD, path, O_NOFOLLOW, may_wait);
	long length = link < 0 ? link : sys(SYS_readlinkat, link, "", target, sizeof target - 1);
	if (length <= 0)
		return false;
	target[length] = '\0';

	const char *cursor = target;
	if (!take_bits(&cursor, 1)) {
		model = text_on(path, sizeof path);
		text_add(&model, "/");
	}
	for (enum field field = 0; field < FIELD_COUNT; field++)
		fields[field] = take_bits(&cursor, field_widths[field]);
	*ret = (struct mark){ fields[DIGEST], fields[EVENTS], (uint64_t)fields[MILLISECONDS] * MILLISECOND,
		              MIN(fields[FILTER_BITS], MARK_FILTER_BITS) };
	for (size_t i = 0; i < ret->filter_bits / 8; i++)
		ret->filter[i] = take_bits(&cursor, 8);
	text_add(&model, cursor);
	return ret->filter_bits && hour_of(identity) - fields[HOUR] < LIFE_HOURS && fields[STAMP] &&
	       !model.overflowed && fields[STAMP] == model_stamp(AT_FDCWD, path, may_wait);
}

static unsigned probe_count(const struct mark *mark)
{
	return MIN(MAX(mark->filter_bits / 2 / (mark->events + 1), 1), MAX_PROBES);
}

static size_t bit_for(const struct mark *mark, const struct event *event, unsigned probe)
{
	uint32_t hash = (uint32_t)event->hash + probe * (uint32_t)(event->hash >> 32);

	return (uint64_t)hash * mark->filter_bits >> 32;
}

/* The filter of a long launch is nearly full. The count then tells, unless the launch has shrunk. */
bool mark_is_exceeded(const struct mark *mark, const struct recorder *recorder, const struct event *event)
{
	if (event->passing)
		return false;
	for (unsigned probe = probe_count(mark); probe--;) {
		size_t bit = bit_for(mark, event, probe);

		if (!(mark->filter[bit / 8] >> bit % 8 & 1))
			return true;
	}
	return recorder_event_count(recorder) > mark->events;
}

bool mark_matches(const struct mark *mark, const struct recorder *recorder)
{
	return mark->digest == recorder_digest(recorder) && mark->events == recorder_event_count(recorder);
}

static void fill_filter(struct mark *mark, mark_source *event_at, void *context)
{
	const struct event *event;

	memset(mark->filter, 0, sizeof mark->filter);
	for (size_t i = 0; (event = event_at(context, i)); i++)
		for (unsigned probe = event->passing ? 0 : probe_count(mark); probe--;) {
			size_t bit = bit_for(mark, event, probe);

			mark->filter[bit / 8] |= 1 << bit % 8;
		}
}

static int make_link(int store, const char *name, const char *model, const uint32_t *fields,
                     const struct mark *mark)
{
	char target[PATH_MAX];
	struct text text = text_on(target, sizeof target);
	bool absolute = *model == '/';

	add_bits(&text, !absolute, 1);
	for (enum field field = 0; field < FIELD_COUNT; field++)
		add_bits(&text, field == FILTER_BITS ? mark->filter_bits : fields[field],
		         field_widths[field]);
	for (size_t i = 0; i < mark->filter_bits / 8; i++)
		add_bits(&text, mark->filter[i], 8);
	text_add(&text, model + absolute);
	return text.overflowed ? -ENAMETOOLONG : (int)sys(SYS_symlinkat, target, store, name);
}

/* Returns its stamp. It is the user's own if there is one, or else the first in a shared store. */
static uint32_t find_model(int store, const struct settings *settings, const char *name, char ret[PATH_MAX])
{
	const char *folders = settings->shared, *folder;
	uint32_t stamp = model_stamp(store, name, true);
	size_t length;

	text_copy(ret, PATH_MAX, name);
	while (!stamp && text_next_item(&folders, &folder, &length)) {
		struct text path = text_on(ret, PATH_MAX);

		text_add_bytes(&path, folder, length);
		path_append(&path, name);
		stamp = length && *folder == '/' ? model_stamp(AT_FDCWD, ret, true) : 0;
	}
	return stamp;
}

void mark_save(const struct identity *identity, const struct recorder *recorder, const char *model_name,
               mark_source *event_at, void *context)
{
	AUTO_CLOSE int store = store_open(&identity->settings, STORE_WRITE);
	char name[STORE_NAME_SIZE], model[PATH_MAX];
	struct text text = text_on(name, sizeof name);
	struct mark mark = { .events = recorder_event_count(recorder) };
	uint32_t fields[FIELD_COUNT] = {
		[STAMP] = store < 0 ? 0 : find_model(store, &identity->settings, model_name, model),
		[HOUR] = hour_of(identity),
		[DIGEST] = recorder_digest(recorder),
		[EVENTS] = mark.events,
		[MILLISECONDS] = (sys_clock(CLOCK_REALTIME) - identity->start_time) / MILLISECOND + 1,
	};

	if (!fields[STAMP])
		return;
	add_name(&text, identity);
	if (sys(SYS_unlinkat, store, name, 0) < 0)
		store_sweep(store);
	mark.filter_bits = MIN(roundup(mark.events * BITS_PER_EVENT + 1, 8), MARK_FILTER_BITS);
	fill_filter(&mark, event_at, context);
	if (make_link(store, name, model, fields, &mark) != -ENAMETOOLONG)
		return;
	mark.filter_bits = SHORT_FILTER_BITS;
	fill_filter(&mark, event_at, context);
	make_link(store, name, model, fields, &mark);
}
