#include "predictor/allocator.h"
#include "prefetch/base/path.h"
#include "tests/unit/prefetch_test.h"

#include <fnmatch.h>
#include <string.h>

static const char *joined(const char *folder, const char *name)
{
	static char buffer[32];
	struct text path = text_on(buffer, sizeof buffer);

	path_append(&path, folder);
	path_append(&path, name);
	return path.overflowed ? "too long" : buffer;
}

static void joining_tidies_but_keeps_the_meaning(void **state)
{
	assert_string_equal(joined("/a", "b"), "/a/b");
	assert_string_equal(joined("/", "b"), "/b");
	assert_string_equal(joined("/a", "/b"), "/b");
	assert_string_equal(joined("/a/", ".//b/./c/"), "/a/b/c");
	assert_string_equal(joined("/a", "../b"), "/a/../b");
	assert_string_equal(joined("/a", ".b/..c/..."), "/a/.b/..c/...");
	assert_string_equal(joined("/a", ""), "/a");
	assert_string_equal(joined("/a", "//."), "/");
	assert_int_equal(strlen(joined("/123456789/123456789", "1234567890")), 31);
	assert_string_equal(joined("/123456789/123456789", "12345678901"), "too long");
}

static void within_goes_by_whole_components(void **state)
{
	assert_true(path_is_within("/a", "/a") && path_is_within("/a/b", "/a") && path_is_within("/a", "/"));
	assert_false(path_is_within("/ab", "/a") || path_is_within("/a", "/a/b") || path_is_within("/a", ""));
	assert_true(path_is_pseudo("/proc") && path_is_pseudo("/dev/null") && path_is_pseudo("/sys/fs"));
	assert_false(path_is_pseudo("/dev/shm/a") || path_is_pseudo("/system") || path_is_pseudo("/a/proc"));
}

static void globs_match_as_documented(void **state)
{
	assert_true(path_matches("/home/me/.ssh/id", "/home/*/.ssh"));
	assert_true(path_matches("/a/b/c.key", "/nothing::*.key"));
	assert_true(path_matches("/a/b", "/a/"));
	assert_true(path_matches("/usr/bin/sudo", "sudo"));
	assert_true(path_matches("/a/[", "[") && path_matches("/a/*", "\\*") && path_matches("/]", "[]]"));
	assert_false(path_matches("/usr/bin/sudoedit", "sudo"));
	assert_false(path_matches("/ab", "/a"));
	assert_false(path_matches("/a/b", "\\*"));
	assert_false(path_matches("/a", "") || path_matches("/a", ":"));
}

static void add_random(struct text *text, const char *const *pieces, size_t count)
{
	for (int left = random_below(6); left--;)
		text_add(text, pieces[random_below(count)]);
}

static void globs_agree_with_fnmatch(void **state)
{
	static const char *const of_globs[] = { "a", "b", "/a", "*", "?", "[a-b]", "[!a]", "[]c-]", "\\*" };
	static const char *const of_paths[] = { "a", "b", "c", "/a", "/b", "*", "-", "\xff" };
	int matches = 0;

	for (int round = 0; round < 100 * CASES; round++) {
		char glob[64], path[64];
		struct text glob_text = text_on(glob, sizeof glob), path_text = text_on(path, sizeof path);

		text_add(&glob_text, random_below(2) ? "/a" : "*");
		text_add(&path_text, "/a");
		add_random(&glob_text, of_globs, ARRAY_LENGTH(of_globs));
		add_random(&path_text, of_paths, ARRAY_LENGTH(of_paths));
		bool expected =
		        !fnmatch(glob, strchr(glob, '/') ? path : path_base_name(path), FNM_LEADING_DIR);
		if (path_matches(path, glob) != expected)
			fail_msg("'%s' against '%s' should give %d", glob, path, expected);
		matches += expected;
	}
	assert_true(matches > CASES);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(joining_tidies_but_keeps_the_meaning),
		cmocka_unit_test(within_goes_by_whole_components),
		cmocka_unit_test(globs_match_as_documented),
		cmocka_unit_test(globs_agree_with_fnmatch),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
