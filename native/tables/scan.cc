#include "scan.h"

namespace {

void ScanOwners(Span<const __u64> slots, const ScanRequest &request, ChunkCache &cache,
                Holdings &holdings) {
  ChunkReader reader(slots, request);
  bool is_cached = cache.Serves(request);

  for (size_t chunk = 0; chunk * SLOTS_PER_CHUNK < slots.size; chunk++) {
    if (is_cached && cache.IsCurrent(chunk, request.now)) continue;
    const ChunkContents &contents = reader.Read(chunk);
    if (is_cached && cache.Replace(chunk, contents)) continue;
    for (const Holding &part : contents.parts) holdings.Add(part);
  }
  if (!is_cached) return;
  for (const Holding &total : cache.totals().BySite()) holdings.Add(total);
}

void ScanObjects(Span<const object_bucket> buckets, const ScanRequest &request,
                 Holdings &holdings) {
  for (const object_bucket &bucket : buckets) {
    for (int i = 0; i < OBJECTS_PER_BUCKET; i++) {
      uint64_t slot = Load(bucket.slots[i]);
      if (!slot) continue;
      double size = Load(bucket.sizes[i]), site = slot & SLOT_SITE_MASK,
             age_bucket = request.AgeBucket(slot);
      // If the entry has changed hands meanwhile, the size may be the next object's.
      if (Load(bucket.slots[i]) == slot) holdings.Add({site, age_bucket, 0, 0, 1, size, 0, 0});
    }
  }
}

}  // namespace

List<Holding> Scan(Span<const __u64> slots, Span<const object_bucket> buckets,
                   const ScanRequest &request, ChunkCache &cache) {
  Holdings holdings;
  ScanOwners(slots, request, cache, holdings);
  ScanObjects(buckets, request, holdings);
  return holdings.BySite();
}
