/*
 * A filter only jumps forward, so one pass finds every return that a system call can reach. The pass knows
 * the call's number and architecture. Arguments, scratch memory and arithmetic are unknown, and a test of
 * something unknown goes both ways.
 */
#include "preload/filter.h"

#include "predictor/allocator.h"
#include "prefetch/base/sys.h"
#include "preload/readable.h"

#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <string.h>

#ifdef __x86_64__
#define ARCHITECTURE AUDIT_ARCH_X86_64
#else
#define ARCHITECTURE AUDIT_ARCH_AARCH64
#endif

/* Every system call that the library makes is in one of these, but for prlimit64; a test compares them with
 * the sources. */
static const uint16_t calls_that_must_work[] = { SYS_close,  SYS_exit,   SYS_futex,
	                                         SYS_getpid, SYS_munmap, SYS_rt_sigprocmask };
static const uint16_t calls_that_may_fail[] = {
	SYS_clock_gettime, SYS_clone,    SYS_close_range, SYS_faccessat, SYS_fadvise64, SYS_fchmod,
	SYS_fchmodat,      SYS_fcntl,    SYS_flock,       SYS_fstatfs,   SYS_ftruncate, SYS_getcwd,
	SYS_getdents64,    SYS_geteuid,  SYS_getresgid,   SYS_getresuid, SYS_getrusage, SYS_gettid,
	SYS_getxattr,      SYS_kill,     SYS_lseek,       SYS_mkdirat,   SYS_mmap,      SYS_mremap,
	SYS_newfstatat,    SYS_openat,   SYS_openat2,     SYS_prctl,     SYS_pread64,   SYS_read,
	SYS_readlinkat,    SYS_renameat, SYS_statx,       SYS_symlinkat, SYS_tgkill,    SYS_unlinkat,
	SYS_utimensat,     SYS_write,
};

enum fate { ALLOWED, REFUSED, HARMED };
enum accumulator { NUMBER = 1, MACHINE = 2, UNKNOWN = 4 };

/* What the accumulator can hold on reaching each instruction. Too large for a wrapper's stack. */
SELDOM_TOUCHED static uint8_t reached[BPF_MAXINSNS];
static bool reached_taken;

static enum fate fate_of_return(const struct sock_filter *instruction)
{
	uint32_t action = instruction->k & ~SECCOMP_RET_DATA;

	if (BPF_RVAL(instruction->code) != BPF_K)
		return HARMED;
	if (action == SECCOMP_RET_ALLOW || action == SECCOMP_RET_LOG)
		return ALLOWED;
	/* An errno of 0 fakes success, and a thread would think the host's descriptors its own. */
	return action == SECCOMP_RET_ERRNO && instruction->k & SECCOMP_RET_DATA ? REFUSED : HARMED;
}

static bool holds(const struct sock_filter *test, uint32_t value)
{
	switch (BPF_OP(test->code)) {
	case BPF_JEQ:
		return value == test->k;
	case BPF_JGT:
		return value > test->k;
	case BPF_JGE:
		return value >= test->k;
	default:
		return value & test->k;
	}
}

static void reach(uint64_t index, uint8_t contents)
{
	if (index < BPF_MAXINSNS)
		reached[index] |= contents;
}

static void follow_test(const struct sock_filter *test, uint64_t next, uint8_t contents, uint32_t number)
{
	uint8_t undecided = BPF_SRC(test->code) == BPF_K ? contents & UNKNOWN : contents;

	reach(next + test->jt, undecided);
	reach(next + test->jf, undecided);
	reach(next + (holds(test, number) ? test->jt : test->jf), contents & NUMBER);
	reach(next + (holds(test, ARCHITECTURE) ? test->jt : test->jf), contents & MACHINE);
}

static uint8_t contents_after(const struct sock_filter *instruction, uint8_t before)
{
	uint16_t class = BPF_CLASS(instruction->code);
	bool loads = instruction->code == (BPF_LD | BPF_W | BPF_ABS);

	if (loads && instruction->k == offsetof(struct seccomp_data, nr))
		return NUMBER;
	if (loads && instruction->k == offsetof(struct seccomp_data, arch))
		return MACHINE;
	return class == BPF_LD || class == BPF_ALU || instruction->code == (BPF_MISC | BPF_TXA) ? UNKNOWN
	                                                                                        : before;
}

static enum fate worst_fate(const struct sock_fprog *program, uint32_t number)
{
	enum fate worst = ALLOWED;

	memset(reached, 0, sizeof reached);
	reached[0] = UNKNOWN;
	for (uint64_t i = 0; i < program->len; i++) {
		const struct sock_filter *instruction = &program->filter[i];

		if (!reached[i])
			continue;
		if (BPF_CLASS(instruction->code) == BPF_RET)
			worst = fate_of_return(instruction) > worst ? fate_of_return(instruction) : worst;
		else if (instruction->code == (BPF_JMP | BPF_JA))
			reach(i + 1 + instruction->k, reached[i]);
		else if (BPF_CLASS(instruction->code) == BPF_JMP)
			follow_test(instruction, i + 1, reached[i], number);
		else
			reach(i + 1, contents_after(instruction, reached[i]));
	}
	return worst;
}

static bool any_meets(const struct sock_fprog *program, const uint16_t *calls, size_t count, enum fate fate)
{
	for (size_t i = 0; i < count; i++)
		if (worst_fate(program, calls[i]) >= fate)
			return true;
	return false;
}

static enum filter_verdict judge(const struct sock_fprog *program)
{
	if (worst_fate(program, SYS_prlimit64) != ALLOWED)
		return FILTER_MUTING;
	if (any_meets(program, calls_that_must_work, ARRAY_LENGTH(calls_that_must_work), REFUSED) ||
	    any_meets(program, calls_that_may_fail, ARRAY_LENGTH(calls_that_may_fail), HARMED))
		return FILTER_DANGEROUS;
	return FILTER_HARMLESS;
}

enum filter_verdict filter_judge(const void *program)
{
	struct sock_fprog copy;

	if (!is_readable(program, sizeof copy, &(uintptr_t){ 0 }))
		return FILTER_MUTING;
	memcpy(&copy, program, sizeof copy);
	if (copy.len > BPF_MAXINSNS ||
	    !is_readable(copy.filter, copy.len * sizeof *copy.filter, &(uintptr_t){ 0 }) ||
	    EXCHANGE(reached_taken, true))
		return FILTER_MUTING;

	enum filter_verdict verdict = judge(&copy);
	STORE(reached_taken, false);
	return verdict;
}
