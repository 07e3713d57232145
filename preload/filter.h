/* Works out what a seccomp filter would do to the library. */
#pragma once

enum filter_verdict {
	FILTER_HARMLESS,  /* at worst, calls fail that the library can do without */
	FILTER_DANGEROUS, /* the library must not run under it */
	FILTER_MUTING,    /* nor even read a limit */
};

/* `program` is the host's pointer to a sock_fprog, and may be bad. What is in doubt counts as harm. */
enum filter_verdict filter_judge(const void *program);
