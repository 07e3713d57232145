/* The devices that workers have met, and whose turn it is to open a file there. Safe from many threads. */
#pragma once

#include "prefetch/base/sys.h"
#include "prefetch/fetch/profile.h"

/* Any further ones share the last profile. An overlay has a device for each layer, and Docker allows 127. */
enum { MAX_DEVICES = 256 };

/* Rations opens that cost a request, by whether the latest ones were of use. */
struct gate {
	uint32_t doubts; /* each halves the number of opens at a time; too many shut the gate */
	uint32_t inside, turned_away, samples;
	bool has_opened, has_postponed;
};

struct device {
	dev_t number;
	struct lock identity_lock; /* held over the one statfs */
	enum { UNIDENTIFIED, STORES_DATA, PSEUDO } kind;

	struct lock lock; /* for all below, and never held over a file operation */
	struct profile profile;
	struct gate gates[2]; /* by whether the file's lookup suggests that it is cold */
	uint32_t departures;  /* a futex, which changes whenever a gate may have room */
	uint32_t heads, large_pieces;
};

/* Start it zeroed. */
struct devices {
	struct lock lock;
	size_t count;
	bool has_serial_folders; /* some mount may do one lookup at a time in a folder */
	struct device items[MAX_DEVICES];
};

struct device *devices_find(struct devices *devices, dev_t number);

/* Whether files on the device may be opened. `handle` is one of them. */
bool devices_store_data(struct devices *devices, dev_t number, int handle);

/* Whether, as far as is known by now, fetching data is of no use on some device. */
bool devices_drop_data(struct devices *devices);

/* A copy. */
struct profile device_profile(struct device *device);

/* Runs a statement that changes device->profile. */
#define UPDATE_PROFILE(device, ...)                                                                          \
	do {                                                                                                 \
		lock_acquire(&(device)->lock);                                                               \
		__VA_ARGS__;                                                                                 \
		lock_release(&(device)->lock);                                                               \
	} while (0)

/* Waits a bounded time for a turn. Returns NULL if the file should be left alone for now. */
struct gate *device_enter(struct device *device, bool looks_cold);

void device_note_open(struct device *device, bool asked);

enum usefulness {
	UNTRIED,
	USELESS,   /* the data was cached */
	POSTPONED, /* it was left alone, since the mount does not seem to keep it */
	PROMISING, /* the mount may keep it */
	USEFUL,
};

/* Returns whether files that were turned away now deserve another try. */
bool device_leave(struct device *device, struct gate *gate, enum usefulness usefulness);
