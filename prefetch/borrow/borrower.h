/* Predicts the files that a launch's own guides do not know, from other stored launches. */
#pragma once

#include "prefetch/borrow/moves.h"
#include "prefetch/model/forecast.h"

/* Where a prediction came from. */
enum origin {
	ORIGIN_OWN,       /* the launches that guide this one */
	ORIGIN_BORROWED,  /* another stored launch, of any program */
	ORIGIN_RELOCATED, /* a stored launch that had the file under another prefix */
	ORIGIN_LINKED,    /* the executable's list of libraries */
};

struct offer {
	file_id file;            /* among the forecast's paths */
	const struct step *step; /* its ids mean nothing here */
	const struct prediction *prediction;
	enum origin origin;
	const char *child; /* the stored path of a program that it starts, if that is worth looking into */
};

struct borrower;

/*
 * `accept` returns whether the offer was new to it. The borrower adds paths to the forecast's, and uses its
 * allocator. It reads nothing until it has to. Returns NULL without memory.
 */
struct borrower *borrower_new(struct forecast *forecast, const struct settings *settings,
                              const struct signature *command,
                              bool (*accept)(void *context, const struct offer *offer), void *context);

/* For a program without a model: starts on its namesake's. Returns whether that seems to be the same program.
 */
bool borrower_follow_namesake(struct borrower *borrower, uint64_t program_size);

/* Reads the model of some launch that ran this interpreter. Returns whether there is one. */
bool borrower_meet_interpreter(struct borrower *borrower, const char *path);

/* For a file that is sure to be loaded: how a model that has been read saw that happen, or NULL. */
const struct step *borrower_recall(struct borrower *borrower, file_id file);

/* Notes the host's first touch of a file. */
void borrower_observe(struct borrower *borrower, file_id file);

/* Tells that an offer cost nothing. */
void borrower_forgive(struct borrower *borrower, file_id file);

enum borrowing {
	BORROWING_IDLE,
	BORROWING_FOLLOWS,       /* the host's latest new file was in some stored launch */
	BORROWING_FOLLOWS_MOVED, /* in one of the program's own, under another prefix */
	BORROWING_LOST,          /* its latest few were in none: what was offered should be dropped */
};

/* Makes the offers that the latest touches call for. */
enum borrowing borrower_advance(struct borrower *borrower);

const struct moves *borrower_moves(const struct borrower *borrower);
