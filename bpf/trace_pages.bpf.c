// SPDX-License-Identifier: MIT OR GPL-2.0-only
// One object for every kernel. User space chooses which programs to load.
#include "allocators/page.h"
#include "allocators/slab.h"
#include "calibration.h"
#include "hooks/page_hooks.h"
#include "idle_regions.h"
#include "pins.h"

SEC("raw_tp/module_load")
int on_module_load(struct bpf_raw_tracepoint_args *context) {
  struct module *module = (void *)context->args[0];
  struct name_key key = {.kind = NAME_MODULE};
  struct name name = {};

  key.epoch = __sync_fetch_and_add(&control.module_epoch, 1) + 1;
  bpf_core_read_str(name.text, sizeof(name.text), &module->name);
  store_name(&key, &name);
  return 0;
}

// Puts the constants that TypeScript needs into the BTF.
struct constants {
  char section_shift[SECTION_SHIFT];
  char size_classes[SIZE_CLASSES];
  char first_overflow_site[FIRST_OVERFLOW_SITE];
  char first_site[FIRST_SITE];
  char site_bits[SLOT_SITE_BITS];
  char time_bits[64 - SLOT_TIME_SHIFT];
  char programs[PROGRAMS];
  char programs_with_pins[PROGRAMS_WITH_PINS];
  char objects_per_bucket[OBJECTS_PER_BUCKET];
} *constants SEC(".data.types");

char LICENSE[] SEC("license") = "Dual MIT/GPL";
