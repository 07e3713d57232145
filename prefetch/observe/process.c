#include "prefetch/observe/process.h"

#include "predictor/allocator.h"
#include "prefetch/base/sys.h"
#include "prefetch/base/text.h"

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

const char *process_path(uint32_t pid, const char *file, char ret[PROCESS_PATH_SIZE])
{
	struct text path = text_on(ret, PROCESS_PATH_SIZE);

	text_add(&path, pid ? "/proc/" : "/proc/self");
	text_add_number(&path, pid, 10, 0);
	text_add(&path, file);
	return ret;
}

bool process_is_in_proc(void)
{
	char self[16];
	const char *digits = self;

	return !sys_read_link("/proc/self", self, sizeof self) &&
	       (long)text_take_number(&digits, 10) == sys(SYS_getpid);
}

/* The name before the state may hold anything, even a newline, so the last line with a ')' counts. */
static bool parse_status(void *context, char *line)
{
	struct process_status *status = context;
	const char *field = strrchr(line, ')');
	uint64_t columns[STACK_START + 1] = { 0 };

	if (!field || field[1] != ' ')
		return true;
	bool is_zombie = field[2] == 'Z'; /* or only its main thread is */
	for (int column = STATE; column <= STACK_START && (field = strchr(field, ' ')); column++) {
		field++;
		columns[column] = text_take_number(&field, 10);
	}
	*status = (struct process_status){ !is_zombie || columns[THREADS] > 1, columns[MAJOR_FAULTS],
		                           columns[SIZE], columns[RESIDENT] };
	if (columns[CODE_START] > 1) {
		status->code = text_mix(columns[CODE_START], text_mix(0, columns[CODE_END]));
		status->image = text_mix(status->code, columns[STACK_START]);
	}
	return true;
}

struct process_status process_status(uint32_t pid)
{
	struct process_status status = { 0 };
	char path[PROCESS_PATH_SIZE];

	sys_each_line(process_path(pid, "/stat", path), parse_status, &status);
	return status;
}

/* SIZE RESIDENT FILE_PAGES ... */
static bool parse_file_pages(void *pages, char *line)
{
	const char *field = line;

	for (int column = 0; column < 3; column++) {
		*(uint64_t *)pages = text_take_number(&field, 10);
		field += *field == ' ';
	}
	return false;
}

uint64_t process_file_pages(uint32_t pid)
{
	char path[PROCESS_PATH_SIZE];
	uint64_t pages = 0;

	sys_each_line(process_path(pid, "/statm", path), parse_file_pages, &pages);
	return pages;
}

static bool lacks_text(void *context, char *line)
{
	const char **wanted = context;

	if (strstr(line, *wanted))
		*wanted = NULL;
	return *wanted;
}

bool process_maps(uint32_t pid, const char *text)
{
	char path[PROCESS_PATH_SIZE];

	sys_each_line(process_path(pid, "/maps", path), lacks_text, &text);
	return !text;
}

/* In the middle of an exec, or of an exit, any program would seem to have no loader. */
bool process_is_opaque(uint32_t pid)
{
	uint64_t image = process_status(pid).image;

	return image && !process_maps(pid, "/ld-linux") && !process_maps(pid, "/ld-2.") &&
	       process_status(pid).image == image;
}

/* Hashes; 0 if unknown. */
struct rights {
	uint64_t user, others;
};

static bool add_rights(void *context, char *line)
{
	struct rights *rights = context;

	if (text_after(line, "Uid:"))
		rights->user = text_hash(line, strlen(line), 0);
	else if (text_after(line, "Gid:") || text_after(line, "CapPrm:") || text_after(line, "NoNewPrivs:") ||
	         text_after(line, "Seccomp"))
		rights->others = text_hash(line, strlen(line), rights->others);
	return true;
}

static struct rights rights_of(uint32_t pid)
{
	static const char views[][12] = { "/root", "/ns/mnt", "/ns/user" };
	struct rights rights = { 0 };
	char path[PROCESS_PATH_SIZE], target[64];

	sys_each_line(process_path(pid, "/status", path), add_rights, &rights);
	for (size_t i = 0; i < ARRAY_LENGTH(views); i++)
		if (!sys_read_link(process_path(pid, views[i], path), target, sizeof target))
			rights.others = text_hash(target, strlen(target), rights.others);
	return rights;
}

enum trust process_trust(uint32_t pid)
{
	struct rights own = rights_of(0), its = rights_of(pid);

	if (!its.user || its.user != own.user)
		return TRUST_OTHER_USER;
	return its.others == own.others ? TRUST_FULL : trust_once_confined();
}
