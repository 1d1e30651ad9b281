// SPDX-License-Identifier: MIT OR GPL-2.0-only
// One object for every kernel. User space chooses which programs to load.
#include "allocators/page.h"
#include "allocators/percpu.h"
#include "allocators/slab.h"
#include "calibration.h"
#include "census/batches.h"
#include "census/blocks.h"
#include "census/cache_fills.h"
#include "census/copy.h"
#include "census/object_pointers.h"
#include "census/open_files.h"
#include "census/pages.h"
#include "hooks/bulk_substitutes.h"
#include "hooks/page_hooks.h"
#include "hooks/slab_hooks.h"
#include "idle_regions.h"
#include "pins.h"
#include "statistics.h"

SEC("raw_tp/module_load")
int on_module_load(struct bpf_raw_tracepoint_args *context) {
  struct module *module = (void *)context->args[0];
  struct name_key key = {.kind = NAME_MODULE};
  struct name name = {};

  key.epoch = __sync_fetch_and_add(&hot.module_epoch, 1) + 1;
  bpf_core_read_str(name.text, sizeof(name.text), &module->name);
  store_name(&key, &name);
  return 0;
}

_Static_assert(__COUNTER__ <= MAX_PROGRAMS, "raise MAX_PROGRAMS");

SHARE_ENUM(allocator);
SHARE(ALLOCATOR_SHIFT);
SHARE(FIRST_OVERFLOW_SITE);
SHARE(FIRST_SITE);
SHARE(LANE_BITS);
SHARE(OBJECTS_PER_BUCKET);
SHARE(SECTION_SHIFT);
SHARE(SETTING_MARK);
SHARE(SIZE_CLASSES);
SHARE(SLOTS_PER_CHUNK);
SHARE(SLOT_SITE_BITS);
SHARE(SLOT_TIME_SHIFT);

char LICENSE[] SEC("license") = "Dual MIT/GPL";
