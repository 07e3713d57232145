/*
 * Shells start their commands with vfork, so it too must get our threads' room. No function can stand between
 * vfork and its caller, since the child would overwrite that function's frame. So this makes the system call
 * itself, as libc does, with the return address in a register. Whatever else there is to do, it leaves to the
 * next vfork by a jump.
 */
#pragma once

#include <sched.h>
#include <signal.h>
#include <sys/syscall.h>

/* Takes the last try's result, or 0 before the first. Returns where to jump, or NULL for a try. */
void *vfork_decide(long failure);

/* clang-format off */
#ifdef __x86_64__
_Static_assert(__NR_vfork == 58, "as in the assembly");
/* The child jumps back, which leaves the parent's entry on a shadow stack. */
#define VFORK_BODY \
	"	endbr64\n" \
	"	xor %edi, %edi\n" \
	"1:	push %rax; .cfi_adjust_cfa_offset 8\n" \
	"	call vfork_decide\n" \
	"	pop %rcx; .cfi_adjust_cfa_offset -8\n" \
	"	test %rax, %rax; jz 2f\n" \
	"	jmp *%rax\n" \
	"2:	pop %rsi; .cfi_adjust_cfa_offset -8; .cfi_register %rip, %rsi\n" \
	"	mov $58, %eax; syscall\n" \
	"	test %rax, %rax; jnz 3f\n" \
	"	jmp *%rsi\n" \
	"3:	push %rsi; .cfi_adjust_cfa_offset 8; .cfi_restore %rip\n" \
	"	mov %rax, %rdi; js 1b\n" \
	"	ret\n"
#else
_Static_assert(__NR_clone == 220 && (CLONE_VM | CLONE_VFORK | SIGCHLD) == 0x4111, "as in the assembly");
#define VFORK_BODY \
	"	hint 34\n" /* bti c */ \
	"	mov x0, 0\n" \
	"1:	str x30, [sp, -16]!; .cfi_adjust_cfa_offset 16; .cfi_rel_offset x30, 0\n" \
	"	bl vfork_decide\n" \
	"	ldr x30, [sp], 16; .cfi_adjust_cfa_offset -16; .cfi_restore x30\n" \
	"	cbz x0, 2f\n" \
	"	mov x16, x0; br x16\n" \
	"2:	mov x0, 0x4111; mov x1, sp; mov x8, 220; svc 0\n" \
	"	tbnz x0, 63, 1b\n" \
	"	ret\n"
#endif

#define vfork_ASSEMBLY \
	".pushsection .text\n" \
	".balign 16; .type wrap_vfork, %function\n" \
	"wrap_vfork: .cfi_startproc\n" VFORK_BODY ".cfi_endproc; .size wrap_vfork, . - wrap_vfork\n" \
	".popsection"
/* clang-format on */
