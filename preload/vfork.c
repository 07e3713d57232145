#include "preload/vfork.h"

#include "preload/host.h"
#include "preload/real.h"

void *vfork_decide(long failure)
{
	void *next = real_function(REAL_vfork);

	if (failure)
		return failure == -EAGAIN && host_make_room() ? NULL : next;
	return LOAD(host_is_active) && next == symbols_find_in(LIBC_NAME, "vfork", CURRENT_VERSION) ? NULL
	                                                                                            : next;
}
