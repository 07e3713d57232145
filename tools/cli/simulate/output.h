/* The results of a finished simulation, in each form of output. */
#pragma once

#include "tools/cli/simulate/sheet.h"
#include "tools/cli/simulate/simulation.h"

struct findings {
	const struct simulation *simulation;
	const struct trace *trace;
	char *const *paths;
	size_t path_count;
	bool by_program;
};

struct sheet score_sheet(const struct findings *findings);
struct sheet distance_sheet(const struct findings *findings);
struct sheet cache_sheet(const struct findings *findings);
/* For each of the first `results` results, its busiest `programs` programs. */
struct sheet program_sheet(const struct findings *findings, size_t results, size_t programs);
/* How many files were used by one program, by two and so on. The sweep must have `counts_programs`. */
struct sheet sharing_sheet(const struct findings *findings);

/* One line on what the trace held and how well it can be predicted at best. It names nothing in it. */
void print_trace_summary(const struct trace *trace, FILE *out);

void findings_print_text(const struct findings *findings);
void findings_print_csv(const struct findings *findings);
void findings_print_json(const struct findings *findings);
void findings_write_page(const struct findings *findings, const char *path);
