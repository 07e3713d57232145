#include "prefetch/fetch/budget.h"

#include "prefetch/base/sys.h"
#include "prefetch/base/text.h"

#include <limits.h>
#include <string.h>
#include <sys/param.h>

enum { SHARE = 3, WHEN_UNKNOWN = 256 << 20 };

static const struct hierarchy {
	const char *marker, *root, *limit_file, *unreclaimable_key;
} hierarchies[] = {
	{ "::", "/sys/fs/cgroup", "/memory.max", "anon " },
	{ ":memory:", "/sys/fs/cgroup/memory", "/memory.limit_in_bytes", "total_rss " },
};

struct query {
	const char *key;
	uint64_t value;
};

static bool match_key(void *context, char *line)
{
	struct query *query = context;
	const char *rest = text_after(line, query->key);

	if (!rest)
		return true;
	rest += strspn(rest, " ");
	if (*rest >= '0' && *rest <= '9')
		query->value = text_take_number(&rest, 10);
	return false;
}

static uint64_t read_number(const char *folder, const char *file, const char *key, uint64_t fallback)
{
	struct query query = { key, fallback };
	char path[PATH_MAX];
	struct text text = text_on(path, sizeof path);

	text_add(&text, folder);
	text_add(&text, file);
	sys_each_line(path, match_key, &query);
	return query.value;
}

/* Any ancestor may set the limit, and a container sees its own group as the root. */
static void lower_to_group(const struct hierarchy *hierarchy, const char *group, uint64_t *room)
{
	char folder[PATH_MAX];
	struct text text = text_on(folder, sizeof folder);

	text_add(&text, hierarchy->root);
	char *below_root = folder + text.length, *slash;
	text_add(&text, group[1] ? group : "");
	do {
		uint64_t limit = read_number(folder, hierarchy->limit_file, "", UINT64_MAX);

		if (limit < 1ULL << 60) {
			uint64_t used = read_number(folder, "/memory.stat", hierarchy->unreclaimable_key, 0);

			*room = MIN(*room, limit - MIN(limit, used));
		}
		if ((slash = strrchr(below_root, '/')))
			*slash = '\0';
	} while (slash);
}

static bool visit_membership(void *room, char *line)
{
	for (size_t i = 0; i < sizeof hierarchies / sizeof *hierarchies; i++) {
		const char *group = text_after(strchrnul(line, ':'), hierarchies[i].marker);

		if (group && *group == '/')
			lower_to_group(&hierarchies[i], group, room);
	}
	return true;
}

uint64_t budget_automatic(void)
{
	uint64_t room =
	        read_number("/proc", "/meminfo", "MemAvailable:", SHARE * (WHEN_UNKNOWN / 1024)) * 1024;

	sys_each_line("/proc/self/cgroup", visit_membership, &room);
	return room / SHARE;
}
