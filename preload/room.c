#include "preload/room.h"

#include "preload/host.h"

bool guard_make_room(void)
{
	if (!host_is_active() || !host_is_owner())
		return false;
	host_retreat();
	return true;
}
