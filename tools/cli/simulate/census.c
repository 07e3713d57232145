#include "tools/cli/simulate/census.h"

#include "tools/cli/common/command.h"

#include <stdlib.h>

/* Linux has no more pids than this. Only the pages of pids that were forgotten take memory. */
enum { PIDS = 1 << 22 };

static uint16_t tag_of(uint32_t program)
{
	return (uint16_t)(program % UINT16_MAX + 1);
}

uint32_t census_add(struct census *census, uint32_t pid, uint32_t program)
{
	struct roster *roster = &census->roster;

	if (census->forgotten && census->forgotten[pid % PIDS] == tag_of(program)) {
		census->forgotten[pid % PIDS] = 0;
		census->returns++;
	}
	if (roster->count == roster->limit) {
		uint64_t oldest = roster_key(roster, roster_oldest(roster));

		if (!census->forgotten)
			census->forgotten = must(calloc(PIDS, sizeof *census->forgotten));
		census->forgotten[(uint32_t)oldest % PIDS] = tag_of((uint32_t)(oldest >> 32));
	}
	return roster_add(roster, census_key(pid, program));
}

void census_reuse_pid(struct census *census, uint32_t pid)
{
	if (census->forgotten)
		census->forgotten[pid % PIDS] = 0;
}

void census_free(struct census *census)
{
	roster_free(&census->roster);
	free(census->forgotten);
}
