#include "preload/clone.h"

#include <sys/syscall.h>

/* The child never leaves the assembly. */
long clone_thread(const struct clone_request *shared)
{
	/* A copy, since a sanitizer's check of a pointer is a call, which would overwrite the registers. */
	const struct clone_request request = *shared;
#ifdef __x86_64__
	register long result __asm__("rax") = SYS_clone, r10 __asm__("r10") = (long)request.cleared_at_exit;
	register long r8 __asm__("r8") = (long)request.thread_pointer, r9 __asm__("r9") = (long)request.run;

	__asm__ volatile("syscall; test %%eax, %%eax; jnz 1f;"
	                 "xor %%ebp, %%ebp; mov %%rbx, %%rdi; call *%%r9;"
	                 "mov %[exit], %%eax; xor %%edi, %%edi; syscall; 1:"
	                 : "+r"(result)
	                 : "D"(request.flags), "S"(request.stack), "d"(request.ret_id), "r"(r10), "r"(r8),
	                   "r"(r9), "b"(request.argument), [exit] "i"(SYS_exit)
	                 : "rcx", "r11", "memory", "cc");
#else
	register long result __asm__("x0") = request.flags, x1 __asm__("x1") = (long)request.stack;
	register long x2 __asm__("x2") = (long)request.ret_id,
	                 x3 __asm__("x3") = (long)request.thread_pointer;
	register long x4 __asm__("x4") = (long)request.cleared_at_exit;
	register long x5 __asm__("x5") = (long)request.argument, x6 __asm__("x6") = (long)request.run;
	register long x8 __asm__("x8") = SYS_clone;

	__asm__ volatile("svc 0; cbnz x0, 1f;"
	                 "mov x29, 0; mov x0, x5; blr x6;"
	                 "mov x8, %[exit]; mov x0, 0; svc 0; 1:"
	                 : "+r"(result)
	                 : "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5), "r"(x6), "r"(x8), [exit] "i"(SYS_exit)
	                 : "memory", "cc");
#endif
	return result;
}

__asm__(".pushsection .text; .p2align 4; .globl call_on_stack; .hidden call_on_stack;"
        ".type call_on_stack, %function; call_on_stack:"
#ifdef __x86_64__
        "push %rbp; mov %rsp, %rbp; mov %rdx, %rsp; xchg %rdi, %rsi; call *%rsi; leave; ret;"
#else
        "stp x29, x30, [sp, -16]!; mov x29, sp; mov sp, x2; mov x2, x0; mov x0, x1; blr x2;"
        "mov sp, x29; ldp x29, x30, [sp], 16; ret;"
#endif
        ".popsection");
