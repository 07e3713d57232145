/* The library's log as a trace. Processes write it in batches, so it is sorted by time on the way. */
#include "tools/cli/common/command.h"
#include "tools/cli/common/logfile.h"
#include "tools/cli/simulate/readers.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* References, in 3 MiB: many launches' worth, since a process may write its rows only when it ends. */
enum { MAX_WAITING = 1 << 16 };

/* Returns the place in `waiting` that has become free. */
static uint32_t release_earliest(struct trace *trace, struct log_sorter *sorter)
{
	uint32_t place = queue_pop(&sorter->by_time).number;

	trace_add(trace, &sorter->waiting[place], 1);
	return place;
}

void log_read(struct trace *trace, struct log_sorter *sorter, struct input *input)
{
	struct logfile log = { input };
	struct log_row row;

	while (logfile_next(&log, &row)) {
		char user[16];

		trace_show_progress(trace);
		if (row.event == LOG_OTHER_EVENT || (row.event == LOG_ACCESS && row.op == LOG_OTHER_OP))
			trace_skip(trace, input, "an event or op that this version does not know");
		if (!log_row_is_reference(&row))
			continue;
		uint32_t place = sorter->by_time.count;
		if (place == MAX_WAITING)
			place = release_earliest(trace, sorter);
		RESERVE(sorter->waiting, sorter->capacity, (size_t)place + 1);
		snprintf(user, sizeof user, "%u", row.uid);
		sorter->waiting[place] = (struct reference){
			.pid = row.pid,
			.program = names_number(&trace->programs, row.program, strlen(row.program)),
			.user = names_number(&trace->users, user, strlen(user)),
			.file = names_number(&trace->files, row.path, strlen(row.path)),
		};
		queue_set(&sorter->by_time, (struct queue_item){ row.time, sorter->arrivals++, place });
	}
}

void log_flush(struct trace *trace, struct log_sorter *sorter)
{
	while (sorter->by_time.count)
		release_earliest(trace, sorter);
	queue_free(&sorter->by_time);
	free(sorter->waiting);
	*sorter = (struct log_sorter){ 0 };
}
