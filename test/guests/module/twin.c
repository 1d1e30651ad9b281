// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The same code under another name, which the kernel can load at the very same addresses.
#include "left_over.c"
