#include "prefetch/borrow/ledger.h"

#include <sys/param.h>

/* One part in so many. At 4 and 6, a new Ruby script reached 1.14 times its own requests, and 1.12 its bytes.
 */
enum { FILE_SHARE = 5, BYTE_SHARE = 8 };

/* The least that lets a loan begin. */
enum { FIRST_FILES = 2, FIRST_BYTES = 64 << 10 };

bool ledger_open_account(struct ledger *ledger, file_id file)
{
	return file && ARRAY_RESERVE(ledger->allocator, ledger->accounts, ledger->capacity, (size_t)file + 1);
}

struct amount ledger_credit(const struct ledger *ledger)
{
	uint64_t files =
	        ledger->earned.files / FILE_SHARE + (ledger->has_head_start ? HEAD_START_FILES : FIRST_FILES);
	uint64_t bytes =
	        ledger->earned.bytes / BYTE_SHARE + (ledger->has_head_start ? HEAD_START_BYTES : FIRST_BYTES);

	return (struct amount){ files - MIN(files, ledger->debt.files),
		                bytes - MIN(bytes, ledger->debt.bytes) };
}

void ledger_charge(struct ledger *ledger, file_id file, const struct step *step)
{
	struct account *account = &ledger->accounts[file];

	ledger_forgive(ledger, file);
	account->owed = true;
	account->owed_bytes = step_bytes(step);
	ledger->debt.files++;
	ledger->debt.bytes += account->owed_bytes;
}

void ledger_forgive(struct ledger *ledger, file_id file)
{
	struct account *account = &ledger->accounts[file];

	if (account->owed) {
		ledger->debt.files--;
		ledger->debt.bytes -= account->owed_bytes;
	}
	account->owed = false;
}

void ledger_settle(struct ledger *ledger, file_id file, const struct step *step)
{
	ledger_forgive(ledger, file);
	if (!ledger->accounts[file].earned) {
		ledger->earned.files++;
		ledger->earned.bytes += step_bytes(step);
	}
	ledger->accounts[file].earned = true;
}
