/*
 * Under umask 002 a user's files are writable by a group that holds nobody else. NSS cannot be asked here, so
 * such a group is recognized from /etc/passwd and /etc/group: it is the user's primary group, bears their
 * name and has no other member. If only a directory service knows the group, it must bear their number.
 */
#include "prefetch/model/ownership.h"

#include "prefetch/base/text.h"

enum { FIELD_NAME, FIELD_PASSWORD, FIELD_ID, FIELD_GROUP, FIELD_MEMBERS = FIELD_GROUP, FIELD_COUNT };

struct inquiry {
	uid_t user;
	gid_t group;
	char name[64]; /* the user's */
	bool listed, has_others;
};

/* Cuts the first fields out of a line of either file. Returns whether it has them. */
static bool split(char *line, const char *ret[FIELD_COUNT])
{
	for (size_t i = 0; i < FIELD_COUNT; i++) {
		if (!line)
			return false;
		ret[i] = line;
		line = strchr(line, ':');
		if (line)
			*line++ = '\0';
	}
	return true;
}

static bool is_number(const char *field, uint64_t number)
{
	return *field && text_take_number(&field, 10) == number && !*field;
}

static bool visit_user(void *context, char *line)
{
	struct inquiry *inquiry = context;
	const char *fields[FIELD_COUNT];

	if (!split(line, fields) || !is_number(fields[FIELD_GROUP], inquiry->group))
		return true;
	if (!is_number(fields[FIELD_ID], inquiry->user))
		inquiry->has_others = true;
	else if (!*inquiry->name)
		text_copy(inquiry->name, sizeof inquiry->name, fields[FIELD_NAME]);
	return true;
}

static bool visit_group(void *context, char *line)
{
	struct inquiry *inquiry = context;
	const char *fields[FIELD_COUNT];

	if (!split(line, fields) || !is_number(fields[FIELD_ID], inquiry->group))
		return true;
	inquiry->listed = true;
	inquiry->has_others |= strcmp(fields[FIELD_NAME], inquiry->name) != 0 ||
	                       (*fields[FIELD_MEMBERS] && strcmp(fields[FIELD_MEMBERS], inquiry->name) != 0);
	return true;
}

static bool is_own_group(uid_t user, gid_t group)
{
	struct inquiry inquiry = { user, group };
	int errors[] = { sys_each_line("/etc/passwd", visit_user, &inquiry), 0 };

	errors[1] = sys_each_line("/etc/group", visit_group, &inquiry);
	if ((errors[0] && errors[0] != -ENOENT) || (errors[1] && errors[1] != -ENOENT))
		return false;
	return !inquiry.has_others && (inquiry.listed || user == group);
}

/* With an access control list, the group's bits are the most that anybody on the list may do. */
static bool may_have_access_list(int fd)
{
	char path[FD_PATH_SIZE];
	long size = sys(SYS_getxattr, sys_fd_path(fd, path), "system.posix_acl_access", NULL, 0);

	return size != -ENODATA && size != -EOPNOTSUPP;
}

bool file_is_ours(const struct stat *status)
{
	return status->st_uid == sys(SYS_geteuid);
}

bool file_is_shared(int fd, const struct stat *status)
{
	if (status->st_mode & S_IWOTH)
		return true;
	return status->st_mode & S_IWGRP &&
	       (!is_own_group(status->st_uid, status->st_gid) || may_have_access_list(fd));
}

bool file_is_private(int fd, const struct stat *status)
{
	return (status->st_uid == 0 || file_is_ours(status)) && !file_is_shared(fd, status);
}
