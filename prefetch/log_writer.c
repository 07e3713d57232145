/*
 * Each write appends whole lines, so processes can share a log. Every line has the columns of the file's own
 * header: a log that an earlier release began stays as narrow as it was.
 */
#include "prefetch/log_writer.h"

#include "prefetch/base/path.h"

#include <string.h>
#include <sys/file.h>

/* In bytes: two paths with every byte escaped, and the other fields. */
enum { MAX_LINE = 2 * 4 * PATH_MAX + 512, BUFFER_SIZE = 2 * MAX_LINE };

#define FIRST_COLUMNS                                                                                        \
	"time\tpid\tuid\tprogram\tevent\top\tresult\toutcome\tbytes\theuristic\tweight\tconfidence\t"        \
	"fetch_start\tfetch_end\tpath"
#define ALL_COLUMNS FIRST_COLUMNS "\tfetch\torigin\tcount"

static const char header[] = ALL_COLUMNS "\n";

static bool starts_with_columns(const char *start, const char *columns)
{
	const char *rest = text_after(start, columns);

	return rest && (*rest == '\t' || *rest == '\n');
}

bool log_has_header(const char *start)
{
	return starts_with_columns(start, FIRST_COLUMNS);
}

/* For reading first: even opening another kind of file for writing would tell its watchers of a change. */
static int open_existing(int folder, const char *path, int flags, bool *ret_has_added_columns)
{
	struct stat status;
	AUTO_CLOSE int fd = sys_open_regular(folder, path, O_RDONLY | flags, &status);
	char start[sizeof header] = "";
	long length = fd < 0 ? fd : sys(SYS_pread64, fd, start, sizeof start - 1, 0);

	if (length < 0)
		return (int)length;
	if (length && !log_has_header(start))
		return -EBADMSG;
	*ret_has_added_columns = !length || starts_with_columns(start, ALL_COLUMNS);
	return sys_reopen(fd, O_WRONLY | O_APPEND);
}

static bool make_path(const struct identity *identity, char ret[PATH_MAX])
{
	struct text text = text_on(ret, PATH_MAX);

	for (const char *c = identity->settings.log; *c; c++) {
		if (c[0] == '%' && c[1] == 'p') {
			text_add_number(&text, identity->pid, 10, 1);
			c++;
		} else {
			text_add_bytes(&text, c, 1);
		}
	}
	/* /dev/stderr and its kin would name a descriptor of the host's, or of ours. */
	return !text.overflowed && !path_is_pseudo(ret);
}

int log_open_folder(const struct identity *identity)
{
	char path[PATH_MAX];

	if (!make_path(identity, path))
		return -EINVAL;
	path[path_base_name(path) - path] = '\0';
	return sys_open(AT_FDCWD, path, O_PATH | O_DIRECTORY);
}

static int open_log(const struct launch *launch, int folder, bool *ret_has_added_columns)
{
	bool is_trusted = launch->trust == TRUST_FULL;
	char path[PATH_MAX];

	if (!make_path(launch->identity, path) || (!is_trusted && folder < 0))
		return -EINVAL;
	const char *name = is_trusted ? path : path_base_name(path);
	folder = is_trusted ? AT_FDCWD : folder;
	int fd = sys_open(folder, name, O_WRONLY | O_APPEND | O_CREAT | O_EXCL);

	*ret_has_added_columns = true;
	return fd == -EEXIST ? open_existing(folder, name, is_trusted ? 0 : O_NOFOLLOW, ret_has_added_columns)
	                     : fd;
}

bool log_writer_open(struct log_writer *writer, struct launch *launch, int folder)
{
	writer->launch = launch;
	writer->fd = open_log(launch, folder, &writer->has_added_columns);

	char *buffer = writer->fd < 0 ? NULL : allocate(launch->allocator, BUFFER_SIZE);
	if (buffer)
		writer->text = text_on(buffer, BUFFER_SIZE);
	else
		sys_close(&writer->fd);
	return buffer;
}

static void write_out(struct log_writer *writer)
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

void log_writer_close(struct log_writer *writer)
{
	write_out(writer);
	deallocate(writer->launch->allocator, writer->text.start, BUFFER_SIZE);
	sys_close(&writer->fd);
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

void log_writer_add(struct log_writer *writer, const struct log_line *line)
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
	add_path(text, line->path ? line->path : "-");
	add_word(text, "");
	if (writer->has_added_columns) {
		add_word(text, line->fetch);
		add_word(text, line->origin);
		add_count(text, line->count);
	}
	text->start[text->length - 1] = '\n'; /* in place of the last tab */
}
