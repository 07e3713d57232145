/*
 * Expands wrappers.def. Whatever a wrapper calls around the real function:
 *
 * - does not allocate, lock, or touch errno, and is no cancellation point;
 * - has a small frame, and is safe in a signal handler and in a vfork child;
 * - reads a path only once the kernel has, so a bad pointer still gives EFAULT.
 *
 * Each wrapper has a name of its own and gets libc's from exports.def. Under libc's declaration, the
 * compiler would trust `nonnull` and drop our checks, and fortifying would rename it.
 */
#include "preload/descriptors.h"
#include "preload/folders.h"
#include "preload/guards.h"
#include "preload/host.h"
#include "preload/implied.h"
#include "preload/paths.h"
#include "preload/programs.h"
#include "preload/real.h"
#include "preload/syscalls.h"
#include "preload/vfork.h"
#include "preload/waits.h"
#include "preload/walks.h"

#include <alloca.h>
#include <dirent.h>
#include <sched.h>
#include <stdarg.h>

/* libc's system calls put up with a caller that misaligns the stack, as hand-written start-up code may. */
#ifdef __x86_64__
#define ANY_STACK force_align_arg_pointer
#else
#define ANY_STACK
#endif

#define DEFINE(type, name, parameters)                                                                       \
	__attribute__((used, ANY_STACK)) type wrap_##name parameters;                                        \
	type wrap_##name parameters

#define WRAP(type, name, parameters, arguments, before, after)                                               \
	DEFINE(type, name, parameters)                                                                       \
	{                                                                                                    \
		__typeof__(&wrap_##name) real = real_function(REAL_##name);                                  \
		before;                                                                                      \
		type result = real arguments;                                                                \
		after;                                                                                       \
		return result;                                                                               \
	}

#define EXIT(name)                                                                                           \
	DEFINE(void, name, (int status))                                                                     \
	{                                                                                                    \
		__typeof__(&wrap_##name) real = real_function(REAL_##name);                                  \
		host_end(ENDED_BY_EXIT);                                                                     \
		real(status);                                                                                \
	}

/* A list of arguments cannot be passed on, so it becomes an array on the stack, as it does in libc. */
#define EXEC_LIST(name, array_form, arguments)                                                               \
	DEFINE(int, name, (const char *path, char *first, ...))                                              \
	{                                                                                                    \
		size_t count = 1;                                                                            \
		va_list rest;                                                                                \
                                                                                                             \
		va_start(rest, first);                                                                       \
		while (va_arg(rest, char *))                                                                 \
			count++;                                                                             \
		va_end(rest);                                                                                \
                                                                                                             \
		char **argv = alloca((count + 1) * sizeof *argv);                                            \
		argv[0] = first;                                                                             \
		va_start(rest, first);                                                                       \
		for (size_t i = 1; i <= count; i++)                                                          \
			argv[i] = va_arg(rest, char *);                                                      \
		int result = wrap_##array_form arguments;                                                    \
		va_end(rest);                                                                                \
		return result;                                                                               \
	}

#define TAKE_MODE(flags)                                                                                     \
	mode_t mode = 0;                                                                                     \
	if (__OPEN_NEEDS_MODE(flags)) {                                                                      \
		va_list rest;                                                                                \
		va_start(rest, flags);                                                                       \
		mode = va_arg(rest, mode_t);                                                                 \
		va_end(rest);                                                                                \
	}

/* Takes as many as the function can have, as libc does. */
#define TAKE_WORDS(last, count)                                                                              \
	long a[count];                                                                                       \
	va_list rest;                                                                                        \
	va_start(rest, last);                                                                                \
	for (int i = 0; i < (count); i++)                                                                    \
		a[i] = va_arg(rest, long);                                                                   \
	va_end(rest)

/* Such a child gets a copy of this frame. */
#define DIVERT_CLONE(function, flags, argument)                                                              \
	struct clone_start start = { function, argument };                                                   \
	if ((function) && !((flags)&CLONE_VM)) {                                                             \
		(function) = host_run_clone;                                                                 \
		(argument) = &start;                                                                         \
	}

#define REFUSED (result == -1 && errno == EAGAIN)
#define RETRY(refused, call)                                                                                 \
	while ((refused) && host_make_room()) {                                                              \
		errno = old_errno;                                                                           \
		result = call;                                                                               \
	}

#define IN_ASSEMBLY(name) __asm__(name##_ASSEMBLY);

#include "preload/wrappers.def"

/* Gives each wrapper an alias that becomes NAME@VERSION. An empty version is the base, which dlsym finds. */
#define EXPORT(prefix, version, ...)                                                                         \
	__asm__(".irp name, " #__VA_ARGS__ "\n"                                                              \
	        ".globl export_" version "_\\name\n"                                                         \
	        ".set export_" version "_\\name, " prefix "\\name\n"                                         \
	        ".symver export_" version "_\\name, \\name@" version "\n"                                    \
	        ".endr");
#define GLIBC(version) "GLIBC_" #version
#define VERSIONED(version, ...) EXPORT("wrap_", GLIBC(version), __VA_ARGS__)
#define FINDABLE(version, ...) VERSIONED(version, __VA_ARGS__) EXPORT("wrap_", "", __VA_ARGS__)
#define OUTDATED(version, ...) EXPORT("wrap_old_", GLIBC(version), __VA_ARGS__)

#include "preload/exports.def"

/* AddressSanitizer refuses to start behind any preloaded library unless it is told this. */
#ifndef __SANITIZE_ADDRESS__
__attribute__((visibility("default"))) const char *__asan_default_options(void);
const char *__asan_default_options(void)
{
	return "verify_asan_link_order=0";
}
#endif
