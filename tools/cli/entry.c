/*
 * The entry point of the static command. From cold storage its pages would fault in one after another, a
 * round trip each, while the program that it is to launch waits. So it first asks for all of them at once.
 *
 * This runs before libc has started or anything is relocated: it may use only system calls and its stack.
 */
#include "prefetch/base/sys.h"

#include <sys/mman.h>

/* Bytes: the default readahead of a device, to which the kernel cuts down any larger request. */
enum { CHUNK = 128 << 10 };

extern char __ehdr_start[] __attribute__((visibility("hidden")));
extern char _edata[] __attribute__((visibility("hidden")));

__attribute__((used)) static void read_self_ahead(void)
{
	for (uintptr_t at = (uintptr_t)__ehdr_start; at < (uintptr_t)_edata; at += CHUNK)
		sys(SYS_madvise, at, CHUNK, MADV_WILLNEED);
}

/* _start expects the stack as the kernel left it, and no function to call at exit. */
__asm__(".text; .globl early_start; early_start:"
#ifdef __x86_64__
        "call read_self_ahead; xor %edx, %edx; jmp _start"
#else
        "bl read_self_ahead; mov x0, 0; b _start"
#endif
);
