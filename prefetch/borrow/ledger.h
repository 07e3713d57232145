/*
 * What is borrowed and not yet touched is a debt, and the debt never exceeds a share of what has come true.
 * That bounds the waste of a whole launch, however often it is misled.
 */
#pragma once

#include "prefetch/model/model.h"

struct amount {
	uint64_t files, bytes;
};

/* Start it zeroed, with an allocator. Files have the host's ids. */
struct ledger {
	struct allocator *allocator;
	struct account {
		uint64_t owed_bytes;
		bool owed, earned;
	} * accounts;
	size_t capacity;
	struct amount earned, debt;
	bool has_head_start;
};

/* Must have succeeded before a file is named to the others. */
bool ledger_open_account(struct ledger *ledger, file_id file);

/* How much more may be owed. */
struct amount ledger_credit(const struct ledger *ledger);

void ledger_charge(struct ledger *ledger, file_id file, const struct step *step);
void ledger_forgive(struct ledger *ledger, file_id file);

/* The step has come true, whether or not it was charged. */
void ledger_settle(struct ledger *ledger, file_id file, const struct step *step);

static inline uint64_t step_bytes(const struct step *step)
{
	return ranges_cost(step->ranges, step->size);
}

/* For a program that has moved: as much as one with new arguments gets. */
enum { HEAD_START_FILES = 512, HEAD_START_BYTES = 32 << 20 };
