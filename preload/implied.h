/* Files that libc reads for itself, unseen, when certain functions are first called. */
#pragma once

enum implied { IMPLIES_TIME_ZONE, IMPLIES_USERS, IMPLIES_GROUPS };

void note_implied(enum implied what);
