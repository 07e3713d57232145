#pragma once

/*
 * A scheduler may start a thread on its creator's core and leave the two to share it for a tick or more,
 * while another core is idle. This moves the caller off the main thread's core once, without pinning it.
 */
void cpu_leave_main_thread(void);
