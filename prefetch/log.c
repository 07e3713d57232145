/* Each write appends whole lines, so processes can share a log. */
#include "prefetch/log.h"

#include "prefetch/base/path.h"

#include <string.h>
#include <sys/file.h>

enum { MAX_LINE = 2 * 4 * PATH_MAX + 512, BUFFER_SIZE = 2 * MAX_LINE };

static const char header[] = "time\tpid\tuid\tprogram\tevent\top\tresult\toutcome\tbytes\theuristic\tweight\t"
                             "confidence\tfetch_start\tfetch_end\tpath\n";

static const char *const op_names[] = {
	[OP_LOOKUP] = "lookup",
	[OP_LIST] = "list",
	[OP_OPEN] = "open",
	[OP_LOAD] = "load",
};

/* NULL and 0 are written as "-". */
struct line {
	uint64_t time;
	const char *event, *op, *result, *outcome;
	const uint64_t *bytes;
	const struct prediction *prediction;
	uint64_t fetch_start, fetch_end;
	const char *path;
};

struct writer {
	struct launch *launch;
	const struct plan *plan;
	bool fetching;
	int fd;
	struct text text;
};

static int open_log(const struct identity *identity)
{
	char path[PATH_MAX];
	struct text text = text_on(path, sizeof path);
	struct stat status;

	for (const char *c = identity->settings.log; *c; c++) {
		if (c[0] == '%' && c[1] == 'p') {
			text_add_number(&text, identity->pid, 10, 1);
			c++;
		} else {
			text_add_bytes(&text, c, 1);
		}
	}
	/* /dev/stderr and its kin would name a descriptor of the host's, or of ours. */
	if (text.overflowed || path_is_pseudo(path))
		return -EINVAL;
	int fd = sys_open(AT_FDCWD, path, O_WRONLY | O_APPEND | O_CREAT | O_EXCL);
	if (fd == -EEXIST)
		fd = sys_open_regular(AT_FDCWD, path, O_WRONLY | O_APPEND, &status);
	return fd;
}

static void write_out(struct writer *writer)
{
	struct stat status;

	ADD(writer->launch->recorder->heartbeat, 1);
	if (!writer->text.length)
		return;
	sys_try_flock(writer->fd);
	if (!sys_stat(writer->fd, "", &status) && status.st_size + writer->text.length <= MAX_LOG_SIZE) {
		int error = status.st_size ? 0 : sys_write_all(writer->fd, header, sizeof header - 1);

		if (error || sys_write_all(writer->fd, writer->text.start, writer->text.length) < 0)
			sys(SYS_ftruncate, writer->fd, status.st_size); /* a full disk leaves no half line */
	}
	sys(SYS_flock, writer->fd, LOCK_UN);
	writer->text = text_on(writer->text.start, writer->text.size);
}

static bool fits_in_field(uint32_t code)
{
	return code >= ' ' && code != '\\' && code != 0x7f;
}

static void add_path(struct text *text, const char *path)
{
	while (*path)
		text_add(text, text_escape(&path, fits_in_field).text);
}

static void add_word(struct text *text, const char *word)
{
	text_add(text, word ? word : "-");
	text_add(text, "\t");
}

static void add_count(struct text *text, const uint64_t *count)
{
	if (count)
		text_add_number(text, *count, 10, 1);
	add_word(text, count ? "" : NULL);
}

static void add_time(struct text *text, uint64_t time)
{
	if (time) {
		text_add_number(text, time / SECOND, 10, 1);
		text_add(text, ".");
		text_add_number(text, time % SECOND, 10, 6);
	}
	add_word(text, time ? "" : NULL);
}

static void add_share(struct text *text, const float *share)
{
	if (share) {
		unsigned thousandths = (unsigned)(*share * 2000 + 1) / 2;

		text_add_number(text, thousandths / 1000, 10, 1);
		text_add(text, ".");
		text_add_number(text, thousandths % 1000, 10, 3);
	}
	add_word(text, share ? "" : NULL);
}

static void add_line(struct writer *writer, const struct line *line)
{
	const struct prediction *prediction = line->prediction;
	const struct launch *launch = writer->launch;
	struct text *text = &writer->text;

	if (text->size - text->length < MAX_LINE)
		write_out(writer);
	add_time(text, line->time);
	add_count(text, &(uint64_t){ launch->identity->pid });
	add_count(text, &(uint64_t){ launch->identity->uid });
	add_path(text, launch->forecast->model.paths.texts[PROGRAM_FILE]);
	add_word(text, "");
	add_word(text, line->event);
	add_word(text, line->op);
	add_word(text, line->result);
	add_word(text, line->outcome);
	add_count(text, line->bytes);
	add_word(text, prediction ? prediction->heuristic : NULL);
	add_share(text, prediction ? &prediction->weight : NULL);
	add_share(text, prediction ? &prediction->confidence : NULL);
	add_time(text, line->fetch_start);
	add_time(text, line->fetch_end);
	add_path(text, line->path);
	text_add(text, "\n");
}

static const struct guess *find_guess(const struct writer *writer, file_id file)
{
	return writer->plan && file <= writer->plan->forecast->support.file_count
	               ? &writer->plan->guesses[file]
	               : NULL;
}

/* An unseen file takes the time of the latest file before it that a wrapper saw. */
static uint64_t touch_time(const struct launch *launch, const struct touch *touch)
{
	const struct touch *before = &launch->touches[PROGRAM_FILE];

	if (touch->seen && touch != before)
		return touch->time;
	for (const struct touch *other = before; other < launch->touches + launch->touch_capacity; other++)
		if (other->seen && other->order < touch->order && other->order > before->order)
			before = other;
	return before == &launch->touches[PROGRAM_FILE] ? LOAD(launch->recorder->loaded_time) : before->time;
}

static void add_access(struct writer *writer, const struct access *access)
{
	static const char *const kind_names[] = {
		[EVENT_MISSING] = "lookup", [EVENT_LOOKUP] = "lookup", [EVENT_LIST] = "list",
		[EVENT_OPEN] = "open",      [EVENT_WRITE] = "open",    [EVENT_EXEC] = "exec",
	};
	struct launch *launch = writer->launch;
	const struct event *event = recorder_event(launch->recorder, access->event);
	const struct guess *guess = find_guess(writer, access->file);
	struct touch *touch = &launch->touches[access->file];
	uint8_t kind = event ? event->kind : touch->op == OP_LOOKUP ? EVENT_MISSING : EVENT_OPEN;
	uint64_t bytes;
	struct line line = {
		.time = event ? event->time : touch_time(launch, touch),
		.event = "access",
		.op = !event && kind == EVENT_OPEN ? "load"
		      : kind <= EVENT_EXEC         ? kind_names[kind]
		                                   : NULL,
		.result = kind == EVENT_MISSING ? "failed" : "ok",
		.path = launch->forecast->model.paths.texts[access->file],
	};

	if (touch->logged || access->file == PROGRAM_FILE) {
		line.outcome = "repeat";
	} else if (touch->ignored) {
		line.outcome = "ignored";
	} else if (guess && guess->job) {
		line.outcome = "predicted";
	} else {
		/* Once a file: walking its ranges at every open could outlast the host's patience. */
		bytes = touch->op >= OP_OPEN ? ranges_cost(touch_ranges(touch), touch->size) : 0;
		line.outcome = "missed";
		line.bytes = &bytes;
	}
	touch->logged = true;
	add_line(writer, &line);
}

static void add_job(struct writer *writer, struct line line, job_id job, bool claim_bytes)
{
	struct job_report report = pool_report(writer->plan->pool, job, claim_bytes);

	line.bytes = &report.bytes;
	line.fetch_start = report.started;
	line.fetch_end = report.ended;
	line.path = report.path;
	if (!line.op)
		line.op = op_names[report.op];
	add_line(writer, &line);
}

/* Returns whether the outcome was certain enough to write. */
static bool add_prediction(struct writer *writer, file_id file, bool last)
{
	const struct plan *plan = writer->plan;
	const struct guess *guess = &plan->guesses[file];
	const struct step *step = &plan->forecast->expected[file].step;
	const struct touch *touch = launch_touch(writer->launch, file);
	uint64_t ended = guess->job ? pool_report(plan->pool, guess->job, false).ended : 0;
	struct line line = {
		.time = guess->time,
		.event = "predict",
		.op = step->child && file != PROGRAM_FILE ? "exec" : op_names[step->op],
		.outcome = "held",
		.prediction = &guess->prediction,
		.path = plan->forecast->model.paths.texts[file],
	};

	if (!guess->prediction.file ||
	    (!last && (!touch->order || (guess->job && writer->fetching && !ended))))
		return false;
	if (!guess->job) {
		line.bytes = &(uint64_t){ 0 };
		add_line(writer, &line);
		return true;
	}

	if (!touch->order)
		line.outcome = "wasted";
	else if (writer->fetching && (!ended || ended > touch_time(writer->launch, touch)))
		line.outcome = "late";
	else
		line.outcome = "used";
	add_job(writer, line, guess->job, true);

	line = (struct line){ .time = guess->time,
		              .event = "ahead",
		              .outcome = touch->child ? "used" : "wasted" };
	for (size_t i = guess->first_descent; i < guess->descent_end; i++) {
		line.prediction = &plan->descents[i].prediction;
		add_job(writer, line, plan->descents[i].job, false);
	}
	return true;
}

void log_append(struct log *log, struct launch *launch, const struct plan *plan, bool last)
{
	size_t file_count = launch->forecast->support.file_count;
	AUTO_CLOSE int fd = open_log(launch->identity);
	char *buffer = fd < 0 ? NULL : allocate(launch->allocator, BUFFER_SIZE);

	if (!buffer)
		return;
	struct writer writer = { launch, plan, plan && pool_has_started(plan->pool), fd,
		                 .text = text_on(buffer, BUFFER_SIZE) };

	if (!log->started)
		add_line(&writer,
		         &(struct line){ launch->identity->start_time, "start", "exec", "ok",
		                         .path = launch->forecast->model.paths.texts[PROGRAM_FILE] });
	log->started = true;
	while (log->accesses_written < launch->access_count)
		add_access(&writer, &launch->accesses[log->accesses_written++]);

	if (!log->prediction_written)
		log->prediction_written = allocate(launch->allocator, file_count + 1);
	for (file_id file = PROGRAM_FILE; plan && log->prediction_written && file <= file_count; file++)
		if (!log->prediction_written[file])
			log->prediction_written[file] = add_prediction(&writer, file, last);
	write_out(&writer);
	deallocate(launch->allocator, buffer, BUFFER_SIZE);
}
