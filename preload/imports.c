/*
 * A loader that misses one import refuses to start the program. So what musl or an older glibc lacks is
 * defined here, hidden, and looked up when it is called. That is only ever under glibc.
 */
#include "preload/imports.h"

#include "preload/symbols.h"

#include <sys/auxv.h>

#define HIDDEN(type, name, parameters)                                                                       \
	__attribute__((used)) type hidden_##name parameters __asm__(#name);                                  \
	type hidden_##name parameters

#define FORWARD(type, name, parameters, arguments)                                                           \
	HIDDEN(type, name, parameters)                                                                       \
	{                                                                                                    \
		__typeof__(&hidden_##name) real = symbols_find_in(LIBC_NAME, #name, CURRENT_VERSION);        \
		return real arguments;                                                                       \
	}

/* clang-format off */
FORWARD(int, on_exit, (void *function, void *argument), (function, argument))
FORWARD(const char *, gnu_get_libc_version, (void), ())

/* pthread_atfork calls it. */
FORWARD(int, __register_atfork, (void *prepare, void *parent, void *child, void *object),
        (prepare, parent, child, object))
/* clang-format on */

#ifdef __aarch64__
/* libgcc's constructor calls it, under any libc, to choose the atomic instructions. */
HIDDEN(unsigned long, __getauxval, (unsigned long type))
{
	return getauxval(type);
}
#endif

bool libc_is_single_threaded(void)
{
	const char *flag = symbols_find_first("__libc_single_threaded");

	return flag && *flag;
}
