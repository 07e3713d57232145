/* The lines that fprefetch doctor prints. */
#pragma once

enum finding {
	FINE,
	NOTE,
	SETBACK, /* a note of something that has cost a program some of its gain */
	PROBLEM,
};

/* Prints one line of the examination. Only a problem changes the exit status. */
__attribute__((format(printf, 2, 3))) void diagnose(enum finding finding, const char *format, ...);

/* Prints the last line, and returns the exit status. */
int conclude(void);
