/* What the kernel, the limits and the installation allow, as a program started from here would find them. */
#pragma once

void examine_system(void);
