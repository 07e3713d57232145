/* The library's constructor and destructor. */
#include "prefetch/record/relay.h"
#include "preload/floats.h"
#include "preload/guards.h"
#include "preload/host.h"
#include "preload/symbols.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>

/* LeakSanitizer ends a leaking process from a destructor. */
extern void __lsan_do_leak_check(void) __attribute__((weak, visibility("default")));

/* The kernel puts a script's interpreter, and perhaps one option, before it. Its parent saw neither. */
static char **own_arguments(int argc, char **argv, const char *executed)
{
	for (int i = 1; i <= 2 && i < argc; i++)
		if (argv[i] && !strcmp(argv[i], executed))
			return argv + i + 1;
	return argc > 0 ? argv + 1 : NULL;
}

static void count_objects(const struct r_debug *debug, struct host_facts *facts)
{
	facts->debug_address = (uintptr_t)debug;
	for (const struct link_map *object = debug ? debug->r_map : NULL; object; object = object->l_next) {
		facts->initial_objects++;
		facts->identity.libraries =
		        text_hash(object->l_name, strlen(object->l_name), facts->identity.libraries);
	}
}

static void begin(int argc, char **argv, char **environment)
{
	const char *executed = (const char *)getauxval(AT_EXECFN);

	if (!executed || guard_refuses_host(argc, argv, environment) ||
	    !identity_make(executed, own_arguments(argc, argv, executed), environment,
	                   &host_facts.identity) ||
	    pthread_atfork(host_will_fork, NULL, host_forked) != 0)
		return;
	host_facts.relay = text_variable(environment, RELAY_VARIABLE);
	count_objects(symbols_debug(), &host_facts);
	host_start();
}

__attribute__((constructor)) static void construct(int argc, char **argv, char **environment)
{
	int saved_errno = errno;
	struct float_state floats = swap_float_state(DEFAULT_FLOAT_STATE);

	/* Another libc binds none of the wrappers, and passes no arguments. */
	if (symbols_init())
		begin(argc, argv, environment);
	swap_float_state(floats);
	errno = saved_errno;
}

static void end_by_exit(int status, void *unused)
{
	host_end(ENDED_BY_EXIT);
}

/* Later destructors touch pages of their libraries too. A handler added now runs after them. */
__attribute__((destructor)) static void destruct(void)
{
	int saved_errno = errno;

	if (LOAD(host_is_active) && (__lsan_do_leak_check || on_exit(end_by_exit, NULL) != 0))
		host_end(ENDED_BY_EXIT);
	errno = saved_errno;
}
