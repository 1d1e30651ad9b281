// Classic tracepoints, which are reached through perf events and go by the numbers in tracefs.
#pragma once

#include <cstdint>

// Returns a descriptor. The program runs on every CPU until that is closed.
int AttachToEvent(int program, uint32_t event_id);

// Returns a descriptor of a read-only tracefs that is in nobody's tree of mounts. It needs
// CAP_SYS_ADMIN.
int OpenTracefs();
