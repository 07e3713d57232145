#include "prefetch/log.h"

#include "prefetch/log_writer.h"

#include <sys/param.h>

static const char *const op_names[] = {
	[OP_LOOKUP] = "lookup",
	[OP_LIST] = "list",
	[OP_OPEN] = "open",
	[OP_LOAD] = "load",
};

static const char *const origin_names[] = {
	[ORIGIN_OWN] = "own",
	[ORIGIN_BORROWED] = "borrowed",
	[ORIGIN_RELOCATED] = "relocated",
	[ORIGIN_LINKED] = "linked",
};

/* One call of log_append. */
struct batch {
	struct log *log;
	struct launch *launch;
	const struct plan *plan;
	struct log_writer writer;
};

static const char *path_of(const struct batch *batch, file_id file)
{
	return batch->launch->forecast->model.paths.texts[file];
}

/* Its path is NULL if the file was not predicted. */
static struct job_report find_job(const struct batch *batch, file_id file)
{
	const struct guess *guess = batch->plan ? plan_guess(batch->plan, file) : NULL;

	if (!guess || !guess->job || !guess->prediction.file)
		return (struct job_report){ 0 };

	struct job_report job = pool_report(batch->plan->pool, guess->job, false);
	job.op = guess->op; /* others may have asked more of a job that they share */
	return job;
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

/* A predicted lookup does nothing for a read. */
static bool covers(const struct job_report *job, bool read)
{
	return job->path && (!read || job->op >= OP_OPEN);
}

/* What the job had done for an access by the time that the host made it. */
static const char *readiness(const struct job_report *job, bool read, uint64_t wanted)
{
	bool in_time = job->ended && job->ended <= wanted;

	if (!covers(job, read))
		return "unpredicted";
	if (job->outcome == JOB_FETCHED || (job->outcome == JOB_DECLINED && !read))
		return in_time ? "in-time" : "late";
	/* What a job finds cached afterwards, the host may have brought in itself. */
	return job->outcome == JOB_CACHED && in_time ? "cached" : "unfetched";
}

static void add_access(struct batch *batch, const struct access *access)
{
	static const char *const kind_names[] = {
		[EVENT_MISSING] = "lookup", [EVENT_LOOKUP] = "lookup", [EVENT_LIST] = "list",
		[EVENT_OPEN] = "open",      [EVENT_WRITE] = "open",    [EVENT_EXEC] = "exec",
	};
	const struct event *event = recorder_event(batch->launch->recorder, access->event);
	const struct touch *touch = &batch->launch->touches[access->file];
	struct logged_file *logged = &batch->log->files[access->file];
	struct job_report job = find_job(batch, access->file);
	uint8_t kind = event ? event->kind : touch->op == OP_LOOKUP ? EVENT_MISSING : EVENT_OPEN;
	bool has_data = touch->op >= OP_OPEN, read = has_data && kind == EVENT_OPEN;
	uint64_t bytes;
	struct log_line line = {
		.time = event ? event->time : touch_time(batch->launch, touch),
		.event = "access",
		.op = !event && kind == EVENT_OPEN ? "load"
		      : kind <= EVENT_EXEC         ? kind_names[kind]
		                                   : NULL,
		.result = kind == EVENT_MISSING ? "failed" : "ok",
		.path = path_of(batch, access->file),
	};

	if (logged->touch || access->file == PROGRAM_FILE) {
		line.outcome = "repeat";
	} else if (touch->ignored) {
		line.outcome = "ignored";
	} else if (covers(&job, has_data)) {
		line.outcome = "predicted";
	} else {
		/* Once a file: walking its ranges at every open could outlast the host's patience. */
		bytes = has_data ? ranges_cost(touch_ranges(touch), touch->size) : 0;
		line.outcome = "missed";
		line.bytes = &bytes;
	}
	if (!touch->ignored && access->file != PROGRAM_FILE && (read ? !logged->read : !logged->touch))
		line.fetch = readiness(&job, read, line.time);
	logged->touch = true;
	logged->read |= read;
	log_writer_add(&batch->writer, &line);
}

static void add_accesses(struct batch *batch)
{
	const struct launch *launch = batch->launch;
	struct log *log = batch->log;

	while (log->access_count < launch->access_count)
		add_access(batch, &launch->accesses[log->access_count++]);
	/* A file that wrappers saw only looked up, and that the loader or libc then mapped. */
	for (file_id file = PROGRAM_FILE + 1; file < launch->touch_capacity; file++)
		if (launch->touches[file].op == OP_LOAD && !log->files[file].read)
			add_access(batch, &(struct access){ .file = file });
}

static void add_job(struct batch *batch, struct log_line line, job_id job, bool claim_bytes)
{
	struct job_report report = pool_report(batch->plan->pool, job, claim_bytes);

	line.bytes = &report.bytes;
	line.fetch_start = report.started;
	line.fetch_end = report.ended;
	line.path = report.path;
	line.fetch = report.outcome == JOB_FETCHED  ? "fetched"
	             : report.outcome == JOB_CACHED ? "cached"
	                                            : "unfetched";
	if (!line.op)
		line.op = op_names[report.op];
	log_writer_add(&batch->writer, &line);
}

/* Whether more may yet be fetched for a file that the host has reached, or for the program that it is. */
static bool is_under_way(const struct plan *plan, const struct guess *guess, const struct touch *touch)
{
	if (!guess->job || !pool_is_fetching(plan->pool))
		return false;
	for (size_t i = guess->first_descent; i < guess->descent_end; i++)
		if (!pool_report(plan->pool, plan->guesses.descents[i].job, false).ended)
			return true;
	return touch->size > SMALL_FILE_SIZE && !pool_report(plan->pool, guess->job, false).ended;
}

static bool is_late(const struct batch *batch, file_id file)
{
	struct job_report job = find_job(batch, file);

	return job.ended ? job.ended > touch_time(batch->launch, launch_touch(batch->launch, file))
	                 : job.started || job.overtaken;
}

/* Returns whether the outcome was certain enough to write. */
static bool add_prediction(struct batch *batch, file_id file, bool last)
{
	const struct plan *plan = batch->plan;
	const struct guess *guess = plan_guess(plan, file);
	const struct touch *touch = launch_touch(batch->launch, file);
	struct log_line line = {
		.time = guess->time,
		.event = "predict",
		.op = guess->executed ? "exec" : op_names[guess->op],
		.outcome = "held",
		.prediction = &guess->prediction,
		.origin = origin_names[guess->origin],
	};

	if ((!guess->prediction.file && !guess->job) ||
	    (!last && (!touch->order || is_under_way(plan, guess, touch))))
		return false;
	if (!guess->prediction.file) {
		add_job(batch, (struct log_line){ guess->time ? guess->time : touch->time, "rest" },
		        guess->job, true);
		return true;
	}
	if (!guess->job) {
		line.bytes = &(uint64_t){ 0 };
		line.path = path_of(batch, file);
		log_writer_add(&batch->writer, &line);
		return true;
	}
	line.outcome = !touch->order ? "wasted" : is_late(batch, file) ? "late" : "used";
	add_job(batch, line, guess->job, true);

	line = (struct log_line){ .time = guess->time,
		                  .event = "ahead",
		                  .outcome = touch->child ? "used" : "wasted" };
	for (size_t i = guess->first_descent; i < guess->descent_end; i++) {
		line.prediction = &plan->guesses.descents[i].prediction;
		line.origin = origin_names[plan->guesses.descents[i].origin];
		add_job(batch, line, plan->guesses.descents[i].job, false);
	}
	return true;
}

static void add_notices(struct batch *batch)
{
	for (enum notice notice = 0; notice < NOTICE_COUNT; notice++) {
		struct log_line line = {
			.time = LOAD(batch->launch->recorder->notices.times[notice]),
			.event = "notice",
			.outcome = notice_name(notice),
		};

		if (!line.time || batch->log->notices >> notice & 1)
			continue;
		batch->log->notices |= 1U << notice;
		log_writer_add(&batch->writer, &line);
	}
}

/* Each row gives the growth since the one before, so that rows add up. */
static void add_waits(struct batch *batch)
{
	struct recorder *recorder = batch->launch->recorder;
	struct waits *written = &batch->log->waits;

	/* The counters outlive an exec, and the next program reports them. */
	if (!batch->writer.has_added_columns || LOAD(recorder->ending) == ENDED_BY_EXEC)
		return;

	struct waits now = waits_read(batch->launch->identity->pid, &recorder->heartbeat);
	struct log_line line = { .time = sys_clock(CLOCK_REALTIME), .event = "wait" };
	for (enum wait wait = 0; wait < WAIT_COUNT; wait++) {
		/* A sum falls when a thread ends. */
		uint64_t growth = now.counts[wait] - MIN(now.counts[wait], written->counts[wait]);

		if (!now.known[wait] || (!growth && written->known[wait]))
			continue;
		written->counts[wait] += growth;
		written->known[wait] = true;
		line.outcome = wait_name(wait);
		line.count = &growth;
		log_writer_add(&batch->writer, &line);
	}
}

void log_init(struct log *log, const struct identity *identity, bool hold)
{
	log->folder = hold && *identity->settings.log ? log_open_folder(identity) : -EBADF;
}

void log_release(struct log *log)
{
	sys_close(&log->folder);
}

void log_append(struct log *log, struct launch *launch, const struct plan *plan, bool last)
{
	size_t guesses = plan ? plan->guesses.capacity : 0;
	struct batch batch = { log, launch, plan };

	if (!ARRAY_RESERVE(launch->allocator, log->files, log->file_capacity,
	                   MAX(launch->touch_capacity, guesses)) ||
	    !log_writer_open(&batch.writer, launch, log->folder))
		return;
	if (!log->started)
		log_writer_add(&batch.writer,
		               &(struct log_line){ launch->identity->start_time, "start", "exec", "ok",
		                                   .path = path_of(&batch, PROGRAM_FILE) });
	log->started = true;
	add_notices(&batch);
	add_accesses(&batch);
	for (file_id file = PROGRAM_FILE; file < guesses; file++)
		if (!log->files[file].prediction)
			log->files[file].prediction = add_prediction(&batch, file, last);
	add_waits(&batch);
	log_writer_close(&batch.writer);
}
