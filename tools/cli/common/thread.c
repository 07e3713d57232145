/* prefetch/base/thread.h for the command, which has no host to hide from. */
#include "tools/cli/common/thread.h"

#include "prefetch/base/sys.h"

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>

enum {
	STACK_SIZE = 256 << 10, /* bytes: twice the library's own, for a sanitizer's frames */
	UNSHARE_FIRST = 2,      /* CLOSE_RANGE_UNSHARE */
};

struct start {
	void (*run)(void *);
	void *argument;
	bool shares_descriptors;
};

static void *thread_main(void *argument)
{
	struct start start = *(struct start *)argument;

	/* Growing a table that threads share stalls them all for tens of milliseconds. */
	if (!start.shares_descriptors)
		sys(SYS_close_range, 3, ~0U, UNSHARE_FIRST);
	free(argument);
	start.run(start.argument);
	tasks_give_back();
	return NULL;
}

static bool start_thread(struct start request)
{
	struct start *start = malloc(sizeof *start);
	pthread_attr_t attributes;
	sigset_t all, mask;
	pthread_t thread;

	if (!start || !tasks_take()) {
		free(start);
		return false;
	}
	*start = request;
	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, STACK_SIZE);
	pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &mask);
	int error = pthread_create(&thread, &attributes, thread_main, start);
	pthread_sigmask(SIG_SETMASK, &mask, NULL);
	pthread_attr_destroy(&attributes);
	if (error) {
		free(start);
		tasks_give_back();
	}
	return !error;
}

bool thread_start(void (*run)(void *), void *argument)
{
	return start_thread((struct start){ run, argument, false });
}

bool thread_start_sharing(void (*run)(void *), void *argument)
{
	return start_thread((struct start){ run, argument, true });
}

bool thread_should_return(void)
{
	return false;
}
