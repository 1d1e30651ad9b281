// Adds up what each site holds in the mapped tables, while the kernel keeps writing to them.
#pragma once

#include "chunk_cache.h"

// The rows of site 0 count the slots that hold SLOT_MISSED.
List<Holding> Scan(Span<const __u64> slots, Span<const object_bucket> buckets,
                   const ScanRequest &request, ChunkCache &cache);
