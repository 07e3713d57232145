/* Starts and times commands for bench, and leaves nothing behind however bench ends. */
#pragma once

#include <stdbool.h>

/* Makes a private folder, which is removed by trials_end(), by exit, or when a signal ends the process. */
const char *trials_begin(void);
void trials_end(void);

/* Ends the process by the signal that has arrived, if one has. Call it often during long work. */
void stop_if_interrupted(void);

/* Replaces the line of progress, if standard error is a terminal. */
__attribute__((format(printf, 1, 2))) void show_progress(const char *format, ...);

double seconds_now(void);

struct trial {
	const char *what; /* for the message if it fails */
	const char *const *argv;
	const char *settings[5]; /* "NAME=VALUE" for the environment; NULL ends the list */
	bool may_fail;           /* with a status, though never by a signal */
};

/*
 * Runs the command with no input and its output discarded, and returns the seconds that it took. If it fails,
 * shows the end of its standard error and dies.
 */
double run_trial(const struct trial *trial);
