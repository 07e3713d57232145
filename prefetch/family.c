/*
 * A child names itself in the recorder, which a confined process may have written. So a pid counts only if
 * that process maps this very recorder, and only until it runs another program.
 */
#include "prefetch/family.h"

#include "prefetch/base/text.h"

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

static void drop(struct member *member)
{
	if (member->is_held)
		survey_close(&member->files);
	*member = (struct member){ 0 };
}

/* `pid` is how /proc names the member. */
static unsigned update(struct member *member, uint32_t pid, struct process_status status, bool close)
{
	struct process_status last = member->status;

	if (!status.is_alive || (last.image && status.image && status.image != last.image)) {
		drop(member);
		return 0;
	}
	uint64_t file_pages =
	        close && status.resident != last.resident ? process_file_pages(pid) : member->file_pages;
	unsigned news = (status.major_faults > last.major_faults ? FAMILY_WAITED : 0) |
	                (file_pages > member->file_pages ? FAMILY_ADVANCED : 0);

	member->changed |= news || status.size != last.size;
	member->file_pages = file_pages;
	member->status = status;
	member->status.image = status.image ? status.image : last.image;
	member->status.resident = close ? status.resident : last.resident;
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

static bool maps_recorder(struct family *family, uint32_t pid)
{
	if (!*family->mapping)
		sys_each_line("/proc/thread-self/maps", find_own_mapping, family);
	return *family->mapping && process_maps(pid, family->mapping);
}

static unsigned look_at_owner(struct family *family, bool close)
{
	struct member *owner = &family->owner;
	uint32_t pid = family->inside ? 0 : owner->pid;
	bool entered = LOAD(family->recorder->host_address);
	struct process_status status = process_status(pid);

	status.is_alive |= family->inside;
	/* Until the library speaks up, the owner is the launcher, or is being loaded, or is closed to it. */
	if (entered) {
		family->opaque = false;
	} else if (!family->opaque && status.code && status.code != family->examined_code) {
		family->examined_code = status.code;
		family->opaque = process_is_opaque(pid);
	}
	if (!entered && !family->opaque)
		status.image = 0;
	return update(owner, pid, status, close);
}

static unsigned look_at_child(struct family *family, size_t index, bool close)
{
	struct member *child = &family->children[index];
	uint32_t *place = &family->recorder->forked_children[index], pid = LOAD(*place);

	if (pid != child->pid)
		drop(child);
	if (!pid)
		return 0;
	/* Before the check, so that an exec after it shows as a new image. */
	struct process_status status = process_status(pid);
	if (!child->pid && maps_recorder(family, pid))
		*child = (struct member){ pid, .changed = true };
	unsigned news = child->pid ? update(child, pid, status, close) : 0;
	if (!child->pid)
		COMPARE_EXCHANGE(*place, &pid, 0);
	return news;
}

void family_init(struct family *family, struct recorder *recorder, uint32_t owner, bool inside)
{
	family->recorder = recorder;
	family->inside = inside;
	family->owner.pid = owner;
	if (!inside && !LOAD(recorder->host_address))
		family->examined_code = process_status(0).code; /* the helper is a fork of the launcher */
}

unsigned family_look(struct family *family, bool close)
{
	unsigned news = family->owner.pid ? look_at_owner(family, close) : 0;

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

static void survey_member(struct family *family, struct member *member, const char *process,
                          struct launch *launch, uint64_t start, uint64_t end)
{
	if (member->is_held)
		survey_with(launch, process, &member->files, start, end);
	else
		survey(launch, process, start, end);
	if (end == UINT64_MAX) {
		member->changed = false;
		family->was_surveyed = true;
	}
}

void family_survey_owner(struct family *family, struct launch *launch, uint64_t start, uint64_t end)
{
	char path[PROCESS_PATH_SIZE];

	if (!family->owner.pid)
		return;
	/* No wrapper says when such a program gives up rights. One that is ending tells nothing. */
	enum trust trust = family->opaque ? process_trust(family->owner.pid) : TRUST_FULL;
	if (trust > launch->trust) {
		if (!process_status(family->owner.pid).size)
			return;
		launch->trust = trust;
	}
	survey_member(family, &family->owner, family_owner_path(family, "", path), launch, start, end);
}

void family_survey_changed_children(struct family *family, struct launch *launch)
{
	char path[PROCESS_PATH_SIZE];

	for (struct member *child = family->children; child < family->children + MAX_FORKED_CHILDREN; child++)
		if (child->pid && child->changed)
			survey_member(family, child, process_path(child->pid, "", path), launch, 0,
			              UINT64_MAX);
}

static void hold_if(struct member *member, uint32_t pid)
{
	char path[PROCESS_PATH_SIZE];

	if (member->pid != pid || member->is_held)
		return;
	member->files = survey_open(process_path(pid, "", path));
	member->is_held = true;
}

void family_hold(struct family *family, uint32_t pid)
{
	hold_if(&family->owner, pid);
	for (size_t i = 0; i < MAX_FORKED_CHILDREN; i++)
		hold_if(&family->children[i], pid);
}

void family_drop_owner(struct family *family)
{
	drop(&family->owner);
}

void family_release(struct family *family)
{
	drop(&family->owner);
	for (size_t i = 0; i < MAX_FORKED_CHILDREN; i++)
		drop(&family->children[i]);
}
