/*
 * Whether a file's data is cached shows only once the file is open, and on a network mount that open is a
 * request which the host's own will repeat. So a few files stand for their neighbours: opens go through a
 * gate that useless ones narrow and a useful one throws wide. A shut gate lets ever rarer samples through.
 */
#include "prefetch/fetch/device.h"

#include "prefetch/base/bounds.h"
#include "prefetch/fetch/mounts.h"

#include <linux/magic.h>
#include <sys/param.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>

#ifndef FUSE_SUPER_MAGIC
#define FUSE_SUPER_MAGIC 0x65735546
#endif

enum {
	FIRST_WIDTH = 4, /* opens at a time before any was of use: what a warm launch wastes on a mount */
	FIRST_SAMPLE_GAP = 4,  /* files */
	MAX_GAP_DOUBLINGS = 4, /* to 64 files, so that samples add a few percent to the host's own opens */
	GATE_PATIENCE =
	        SECOND, /* beyond the first byte from a slow store, so that only a hung file outlasts it */
	MAX_GATE_WAITS = 1000, /* in case the clock is refused */
};

struct device *devices_find(struct devices *devices, dev_t number)
{
	struct device *device = devices->items, *last = &devices->items[MAX_DEVICES - 1];

	lock_acquire(&devices->lock);
	while (device < devices->items + devices->count && device->number != number)
		device++;
	if (device == devices->items + devices->count && device != last)
		devices->items[devices->count++].number = number;
	lock_release(&devices->lock);
	return device;
}

bool devices_store_data(struct devices *devices, dev_t number, int handle)
{
	struct device *device = devices_find(devices, number);
	struct statfs system = { 0 };

	/* Only a file system without a block device can be pseudo; asking may cost a round trip. */
	if (major(number))
		return true;
	lock_acquire(&device->identity_lock);
	if (device->number != number)
		device->kind = UNIDENTIFIED;
	if (device->kind == UNIDENTIFIED && !sys(SYS_fstatfs, handle, &system))
		device->kind = file_system_is_pseudo(system.f_type) ? PSEUDO : STORES_DATA;
	bool stores_data = device->kind == STORES_DATA;
	lock_release(&device->identity_lock);

	/* The kernel serialises them for FUSE unless the server objects, and an overlay hides what it lies
	 * on. */
	if (system.f_type == FUSE_SUPER_MAGIC || system.f_type == OVERLAYFS_SUPER_MAGIC)
		STORE(devices->has_serial_folders, true);
	return stores_data;
}

struct profile device_profile(struct device *device)
{
	lock_acquire(&device->lock);
	struct profile profile = device->profile;
	lock_release(&device->lock);
	return profile;
}

bool devices_drop_data(struct devices *devices)
{
	bool any = false;

	lock_acquire(&devices->lock);
	for (size_t i = 0; i < devices->count; i++)
		any |= device_profile(&devices->items[i]).retention == NOT_KEPT;
	lock_release(&devices->lock);
	return any;
}

static uint32_t width(const struct device *device, const struct gate *gate)
{
	if (device->profile.opens_ask < 0)
		return UINT32_MAX;
	return (gate->has_opened && profile_keeps_data(&device->profile) ? MAX_WORKERS : FIRST_WIDTH) >>
	       gate->doubts;
}

static void await_room(struct device *device, const struct gate *gate)
{
	uint64_t deadline = 0;

	for (int i = 0; i < MAX_GATE_WAITS && gate->inside >= MAX(width(device, gate), 1); i++) {
		uint64_t now = sys_clock(CLOCK_MONOTONIC);
		uint32_t departures = device->departures;

		if (!i)
			deadline = now + GATE_PATIENCE;
		if (now >= deadline)
			return;
		lock_release(&device->lock);
		futex_wait(&device->departures, departures, deadline - now);
		lock_acquire(&device->lock);
		if (device->departures == departures)
			return;
	}
}

struct gate *device_enter(struct device *device, bool looks_cold)
{
	struct gate *gate = &device->gates[looks_cold];

	lock_acquire(&device->lock);
	await_room(device, gate);
	bool shut = !width(device, gate);
	if (shut && ++gate->turned_away < (uint32_t)FIRST_SAMPLE_GAP << gate->samples) {
		gate->has_postponed = true;
		lock_release(&device->lock);
		return NULL;
	}
	gate->samples = MIN(gate->samples + shut, MAX_GAP_DOUBLINGS);
	gate->turned_away = 0;
	gate->inside++;
	lock_release(&device->lock);
	return gate;
}

static void announce_room(struct device *device)
{
	ADD(device->departures, 1);
	futex_wake(&device->departures);
}

void device_note_open(struct device *device, bool asked)
{
	lock_acquire(&device->lock);
	bool was_free = device->profile.opens_ask < 0;
	profile_vote(&device->profile.opens_ask, asked);
	if (!was_free && device->profile.opens_ask < 0)
		announce_room(device);
	lock_release(&device->lock);
}

bool device_leave(struct device *device, struct gate *gate, enum usefulness usefulness)
{
	bool retry = false;

	lock_acquire(&device->lock);
	gate->has_postponed |= usefulness == POSTPONED;
	if ((usefulness == USELESS || usefulness == POSTPONED) && device->profile.opens_ask > 0) {
		gate->doubts += width(device, gate) > 0;
	} else if (usefulness == PROMISING) {
		gate->doubts = 0;
	} else if (usefulness == USEFUL) {
		/* Some of the postponed files may be cached still, so the gate opens only a little for them.
		 */
		retry = gate->has_postponed;
		*gate = (struct gate){ .inside = gate->inside, .has_opened = !retry };
	}
	gate->inside--;
	if (device->profile.opens_ask >= 0)
		announce_room(device);
	lock_release(&device->lock);
	return retry;
}
