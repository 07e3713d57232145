/*
 * A child names itself in the recorder, which a confined process may have written. So a pid counts only if
 * that process maps this very recorder, and only until it runs another program.
 */
#include "prefetch/family.h"

#include "prefetch/base/text.h"
#include "prefetch/observe/survey.h"

/* Columns of /proc/PID/stat, counted as proc(5) does. */
enum {
	STATE = 3,
	MAJOR_FAULTS = 12,
	THREADS = 20,
	SIZE = 23,
	RESIDENT,
	CODE_START = 26,
	CODE_END,
	STACK_START
};

struct status {
	char state;
	uint64_t columns[STACK_START + 1];
};

static const char *process_path(uint32_t pid, const char *file, char ret[PROCESS_PATH_SIZE])
{
	struct text path = text_on(ret, PROCESS_PATH_SIZE);

	text_add(&path, "/proc/");
	text_add_number(&path, pid, 10, 1);
	text_add(&path, file);
	return ret;
}

/* The main thread may have ended, and taken its view of the memory along. */
const char *family_owner_path(const struct family *family, const char *file, char ret[PROCESS_PATH_SIZE])
{
	struct text path = text_on(ret, PROCESS_PATH_SIZE);

	if (!family->inside)
		return process_path(family->owner.pid, file, ret);
	text_add(&path, "/proc/thread-self");
	text_add(&path, file);
	return ret;
}

/* The name before the state may hold anything, even a newline, so the last line with a ')' counts. */
static bool parse_status(void *context, char *line)
{
	struct status *status = context;
	const char *field = strrchr(line, ')');

	if (!field || field[1] != ' ')
		return true;
	status->state = field[2];
	for (int column = STATE; column <= STACK_START && (field = strchr(field, ' ')); column++) {
		field++;
		status->columns[column] = text_take_number(&field, 10);
	}
	return true;
}

static struct status read_status(const char *path)
{
	struct status status = { 0 };

	sys_each_line(path, parse_status, &status);
	return status;
}

/* SIZE RESIDENT FILE_PAGES ... */
static bool parse_file_pages(void *pages, char *line)
{
	const char *field = strchrnul(line, ' ');

	field = strchrnul(field + (*field != '\0'), ' ');
	field += *field != '\0';
	*(uint64_t *)pages = text_take_number(&field, 10);
	return false;
}

/* 0 while a program is being loaded, and for a process that we may not look into. */
static uint64_t code_of(const struct status *status)
{
	return status->columns[CODE_START] > 1
	               ? text_mix(status->columns[CODE_START], status->columns[CODE_END])
	               : 0;
}

static unsigned look_at(struct process *process, const struct status *status, bool close)
{
	const uint64_t *columns = status->columns;
	uint64_t image = code_of(status) ? text_mix(code_of(status), columns[STACK_START]) : process->image;
	bool dead = !status->state || (status->state == 'Z' && columns[THREADS] <= 1);
	unsigned news = columns[MAJOR_FAULTS] > process->faults ? FAMILY_WAITED : 0;
	char path[PROCESS_PATH_SIZE];

	if (dead || (process->image && image != process->image)) {
		*process = (struct process){ 0 };
		return 0;
	}
	uint64_t file_pages = process->file_pages;
	if (close && columns[RESIDENT] != process->resident)
		sys_each_line(process_path(process->pid, "/statm", path), parse_file_pages, &file_pages);
	news |= file_pages > process->file_pages ? FAMILY_ADVANCED : 0;
	bool changed = process->changed || news || columns[SIZE] != process->size;
	*process = (struct process){ process->pid,
		                     image,
		                     columns[MAJOR_FAULTS],
		                     columns[SIZE],
		                     close ? columns[RESIDENT] : process->resident,
		                     file_pages,
		                     changed };
	return news;
}

/* START-END PERMISSIONS OFFSET DEVICE INODE PATH, of which this keeps the middle four. */
static bool find_own_mapping(void *context, char *line)
{
	struct family *family = context;
	const char *start = line;

	if (text_take_number(&start, 16) != (uintptr_t)family->recorder)
		return true;
	char *end = strchrnul(line, '/');
	while (end > line && end[-1] == ' ')
		end--;
	*end = '\0';
	struct text text = text_on(family->mapping, sizeof family->mapping);
	text_add(&text, strchrnul(line, ' '));
	text_add(&text, " ");
	return false;
}

static bool lacks_text(void *context, char *line)
{
	const char **wanted = context;

	if (strstr(line, *wanted))
		*wanted = NULL;
	return *wanted;
}

static bool maps(uint32_t pid, const char *text)
{
	char path[PROCESS_PATH_SIZE];

	sys_each_line(process_path(pid, "/maps", path), lacks_text, &text);
	return !text;
}

static bool maps_recorder(struct family *family, uint32_t pid)
{
	if (!*family->mapping)
		sys_each_line("/proc/thread-self/maps", find_own_mapping, family);
	return *family->mapping && maps(pid, family->mapping);
}

/* Until the library speaks up, the owner is the launcher, or its program is being loaded, or it never will.
 */
static unsigned look_at_silent_owner(struct family *family, const struct status *status, bool close)
{
	struct process *owner = &family->owner;
	uint64_t code = code_of(status);

	if (code && code != family->launcher_code) {
		family->launcher_code = code;
		family->opaque = !maps(owner->pid, "/ld-linux") && !maps(owner->pid, "/ld-2.");
	}
	unsigned news = look_at(owner, status, close);
	if (!family->opaque)
		owner->image = 0;
	return news;
}

static unsigned look_at_child(struct family *family, size_t index, bool close)
{
	struct process *child = &family->children[index];
	uint32_t *place = &family->recorder->forked_children[index], pid = LOAD(*place);
	char path[PROCESS_PATH_SIZE];
	unsigned news = 0;

	if (!pid) {
		child->pid = 0;
		return 0;
	}
	/* Before the check, so that an exec after it shows as a new image. */
	struct status status = read_status(process_path(pid, "/stat", path));
	if (pid != child->pid)
		*child = (struct process){ maps_recorder(family, pid) ? pid : 0, .changed = true };
	if (child->pid)
		news = look_at(child, &status, close);
	if (!child->pid)
		COMPARE_EXCHANGE(*place, &pid, 0);
	return news;
}

void family_init(struct family *family, struct recorder *recorder, uint32_t owner, bool inside)
{
	family->recorder = recorder;
	family->inside = inside;
	family->owner.pid = owner;
	if (!inside && !LOAD(recorder->host_address)) {
		struct status own = read_status("/proc/self/stat"); /* the helper is a fork of the launcher */

		family->launcher_code = code_of(&own);
	}
}

unsigned family_look(struct family *family, bool close)
{
	char path[PROCESS_PATH_SIZE];
	unsigned news = 0;

	if (family->owner.pid) {
		bool entered = LOAD(family->recorder->host_address);
		struct status status = read_status(
		        family->inside ? "/proc/self/stat" : process_path(family->owner.pid, "/stat", path));

		family->opaque &= !entered;
		if (status.state || !family->inside)
			news = entered ? look_at(&family->owner, &status, close)
			               : look_at_silent_owner(family, &status, close);
	}
	for (size_t i = 0; i < MAX_FORKED_CHILDREN; i++)
		news |= look_at_child(family, i, close);
	return news;
}

bool family_has_children(const struct family *family)
{
	for (size_t i = 0; i < MAX_FORKED_CHILDREN; i++)
		if (family->children[i].pid)
			return true;
	return false;
}

void family_survey_owner(struct family *family, struct launch *launch, uint64_t start, uint64_t end)
{
	char path[PROCESS_PATH_SIZE];

	if (!family->owner.pid)
		return;
	survey(launch, family_owner_path(family, "", path), start, end);
	if (end == UINT64_MAX) {
		family->owner.changed = false;
		family->was_surveyed = true;
	}
}

void family_survey_changed_children(struct family *family, struct launch *launch)
{
	char path[PROCESS_PATH_SIZE];

	for (struct process *child = family->children; child < family->children + MAX_FORKED_CHILDREN;
	     child++) {
		if (child->pid && child->changed) {
			survey(launch, process_path(child->pid, "", path), 0, UINT64_MAX);
			family->was_surveyed = true;
		}
		child->changed = false;
	}
}
