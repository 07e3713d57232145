#include "prefetch/base/cgroup.h"

#include "prefetch/base/sys.h"
#include "prefetch/base/text.h"

#include <limits.h>

struct walk {
	const char *controller;
	void (*visit)(void *context, const char *folder, bool unified);
	void *context;
};

/* ID:CONTROLLER:GROUP, with no controller in version 2 */
static bool visit_membership(void *context, char *line)
{
	const struct walk *walk = context;
	const char *controller = text_after(strchrnul(line, ':'), ":");
	bool unified = controller && *controller == ':';
	const char *rest = unified || !controller ? controller : text_after(controller, walk->controller);
	char folder[PATH_MAX];
	struct text text = text_on(folder, sizeof folder);

	if (!rest || !text_after(rest, ":/"))
		return true;
	text_add(&text, unified ? "/sys/fs/cgroup" : "/sys/fs/cgroup/");
	text_add(&text, unified ? "" : walk->controller);

	/* Up to the root, which is where a container finds its own group. */
	char *below_root = folder + text.length, *slash;
	text_add(&text, rest[2] ? rest + 1 : "");
	do {
		walk->visit(walk->context, folder, unified);
		if ((slash = strrchr(below_root, '/')))
			*slash = '\0';
	} while (slash);
	return true;
}

void cgroup_each_folder(const char *controller,
                        void (*visit)(void *context, const char *folder, bool unified), void *context)
{
	sys_each_line("/proc/self/cgroup", visit_membership, &(struct walk){ controller, visit, context });
}
