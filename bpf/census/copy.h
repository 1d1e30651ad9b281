// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Copies kernel memory for the typed reader, src/kernel-memory, which decides what may be read.
#pragma once

#include "cursor.h"

#define WINDOW_BLOCK_BYTES 4096
SHARE(WINDOW_BLOCK_BYTES);

struct window_block {
  __u8 bytes[WINDOW_BLOCK_BYTES];
};

DEFINE_MAP(window, ARRAY, __u32, struct window_block, BPF_F_MMAPABLE);

// The argument is the address of a block, plus its place in the window.
SEC("raw_tp")
int copy_block(struct bpf_raw_tracepoint_args *context) {
  __u32 place = context->args[0] % WINDOW_BLOCK_BYTES;
  struct window_block *block = bpf_map_lookup_elem(&window, &place);

  return block && !bpf_probe_read_kernel(block, sizeof(*block), (void *)context->args[0] - place);
}
