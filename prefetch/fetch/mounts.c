#include "prefetch/fetch/mounts.h"

#include "prefetch/base/arena.h"
#include "prefetch/base/path.h"
#include "prefetch/base/sys.h"

#include <string.h>

static void unescape_octal(char *text)
{
	char *out = text;

	for (const char *in = text; *in; out++) {
		if (in[0] == '\\' && strspn(in + 1, "01234567") >= 3) {
			*out = (char)((in[1] - '0') << 6 | (in[2] - '0') << 3 | (in[3] - '0'));
			in += 4;
		} else {
			*out = *in++;
		}
	}
	*out = '\0';
}

static const struct automount *innermost(const struct automounts *automounts, const char *path)
{
	const struct automount *best = NULL;

	for (size_t i = 0; i < automounts->count; i++) {
		const struct automount *mount = &automounts->mounts[i];

		if (path_is_within(path, mount->folder) &&
		    (!best || path_is_within(mount->folder, best->folder)))
			best = mount;
	}
	return best;
}

/* ID PARENT DEVICE ROOT FOLDER OPTIONS... - TYPE SOURCE OPTIONS. Cuts the line, and returns FOLDER or NULL.
 */
static char *take_folder(char *line)
{
	for (int field = 0; field < 4 && line; field++)
		if ((line = strchr(line, ' ')))
			line++;
	if (line) {
		*strchrnul(line, ' ') = '\0';
		unescape_octal(line);
	}
	return line;
}

static bool visit_mount(void *context, char *line)
{
	struct automounts *automounts = context;
	bool triggers = strstr(line, " - autofs ");

	if (!(line = take_folder(line)) || (!triggers && !innermost(automounts, line)))
		return true;

	const char *folder = duplicate(automounts->allocator, line, strlen(line) + 1);
	if (folder && ARRAY_RESERVE(automounts->allocator, automounts->mounts, automounts->capacity,
	                            automounts->count + 1))
		automounts->mounts[automounts->count++] = (struct automount){ folder, triggers };
	return true;
}

void automounts_load(struct automounts *ret, struct allocator *allocator)
{
	*ret = (struct automounts){ allocator };
	sys_each_line("/proc/thread-self/mountinfo", visit_mount, ret);
}

bool automounts_triggered_by(const struct automounts *automounts, const char *path)
{
	const struct automount *mount = innermost(automounts, path);

	return mount && mount->triggers;
}

struct server_search {
	const char *path;
	size_t folder_length;
	bool found;
};

static bool compare_mount(void *context, char *line)
{
	static const char types[][12] = { " - nfs",  " - cifs",   " - smb", " - lustre", " - gpfs",
		                          " - ceph", " - beegfs", " - afs", " - 9p",     " - fuse." };
	struct server_search *search = context;
	bool has_server = false;

	for (size_t i = 0; i < ARRAY_LENGTH(types); i++)
		has_server |= strstr(line, types[i]) != NULL;
	const char *folder = take_folder(line);
	if (folder && path_is_within(search->path, folder) && strlen(folder) >= search->folder_length)
		*search = (struct server_search){ search->path, strlen(folder), has_server };
	return true;
}

bool path_is_on_server(const char *path)
{
	struct server_search search = { path };

	sys_each_line("/proc/thread-self/mountinfo", compare_mount, &search);
	return search.found;
}

bool file_system_is_pseudo(long type)
{
	static const uint32_t types[] = {
		0x00009fa0, /* proc */
		0x62656572, /* sysfs */
		0x00001cd1, /* devpts */
		0x0027e0eb, /* cgroup */
		0x63677270, /* cgroup2 */
		0x64626720, /* debugfs */
		0x74726163, /* tracefs */
		0x73636673, /* securityfs */
		0x62656570, /* configfs */
		0xcafe4a11, /* bpf */
		0x6165676c, /* pstore */
		0xde5e81e4, /* efivarfs */
		0xf97cff8c, /* selinuxfs */
		0x43415d53, /* smackfs */
		0x5a3c69f0, /* apparmorfs */
		0x42494e4d, /* binfmt_misc */
		0x19800202, /* mqueue */
		0x958458f6, /* hugetlbfs */
		0x6e736673, /* nsfs */
		0x65735543, /* fusectl */
		0x6e667364, /* nfsd */
		0x67596969, /* rpc_pipefs */
		0x07655821, /* resctrl */
		0x6c6f6f70, /* binder */
		0x0a647361, /* functionfs */
		0xabba1974, /* xenfs */
		0x00000187, /* autofs */
	};

	for (size_t i = 0; i < ARRAY_LENGTH(types); i++)
		if (types[i] == (uint32_t)type)
			return true;
	return false;
}
