#include "prefetch/waits.h"

#include "prefetch/base/sys.h"
#include "prefetch/base/text.h"

/* In a thread's stat, the count of major faults is the tenth field after the name. */
enum { MAJOR_FAULTS_FIELD = 10 };

#define WAIT_SOURCE(symbol, name, file, label) { name, file, label },
/* Not pointers, each of which the loader would have to relocate. */
static const struct {
	char name[16], file[8], label[32];
} sources[] = { WAITS(WAIT_SOURCE) };

struct census {
	struct waits waits;
	uint32_t *heartbeat;
	char folder[32];
	enum wait wanted;
	bool is_ours; /* the thread being read */
	uint32_t pid;
	uint64_t thread;
};

/* A thread's name may hold spaces and brackets, so fields count from the last bracket. */
static const char *find_major_faults(struct census *census, const char *line)
{
	const char *name = strchr(line, '('), *field = strrchr(line, ')');

	census->is_ours = name && text_after(name, "(fprefetch) ") && census->thread != census->pid;
	for (int i = 0; field && i < MAJOR_FAULTS_FIELD; i++)
		field = strchr(field + 1, ' ');
	return census->is_ours ? NULL : field;
}

static bool take_count(void *context, char *line)
{
	struct census *census = context;
	const char *digits = census->wanted == WAIT_MAJOR_FAULTS
	                             ? find_major_faults(census, line)
	                             : text_after(line, sources[census->wanted].label);

	if (!digits)
		return true;
	digits += strspn(digits, " \t");
	census->waits.counts[census->wanted] += text_take_number(&digits, 10);
	census->waits.known[census->wanted] = true;
	return false;
}

static bool add_thread(void *context, const char *name)
{
	struct census *census = context;

	census->thread = text_take_number(&name, 10);
	census->is_ours = false;
	for (census->wanted = 0; census->thread && !census->is_ours && census->wanted < WAIT_COUNT;
	     census->wanted++) {
		char path[sizeof census->folder + 32];
		struct text text = text_on(path, sizeof path);

		text_add(&text, census->folder);
		text_add_number(&text, census->thread, 10, 1);
		text_add(&text, "/");
		text_add(&text, sources[census->wanted].file);
		sys_each_line(path, take_count, census);
	}
	ADD(*census->heartbeat, 1);
	return true;
}

struct waits waits_read(uint32_t pid, uint32_t *heartbeat)
{
	struct census census = { .heartbeat = heartbeat, .pid = pid };
	struct text text = text_on(census.folder, sizeof census.folder);

	/* In a new PID namespace, /proc may still go by the numbers of the old one. */
	text_add(&text, "/proc/");
	if (pid == sys(SYS_getpid))
		text_add(&text, "self");
	else
		text_add_number(&text, pid, 10, 1);
	text_add(&text, "/task/");

	AUTO_CLOSE int threads = sys_open(AT_FDCWD, census.folder, O_RDONLY | O_DIRECTORY);
	sys_each_entry(threads, add_thread, &census);
	return census.waits;
}

const char *wait_name(enum wait wait)
{
	return sources[wait].name;
}
