# The rules follow the conventions of monitoring mixins: a severity, a fixed summary, and a
# description that names the instance and says what to do next.
groups:
  - name: trace-pages
    rules:
      # The floor of each of the last three two-hour spans is 32 MiB above that of the one before.
      # A cache that levels off and a burst both fail that. Anonymous memory has its own alerts.
      # A cache that the kernel can reclaim may fill for days. So the best-known ones are left out,
      # and slab and drivers' pages count only if what cannot be reclaimed of them has grown too.
      - alert: KernelMemoryLeak
        expr: |
          (
            min_over_time(trace_pages_caller_inuse_bytes{kind!~"page-cache|anon", caller!="[other]",
              caller!~"(__d_alloc|alloc_buffer_head|xas_[a-z_]+|(ext[24]|btrfs|nfs|ovl|fuse|f2fs|proc)_alloc_inode|xfs_inode_alloc|(abd|arc|spl_kmem_cache)_[a-z_]+)([ .].*)?"}[2h])
              - min_over_time(trace_pages_caller_inuse_bytes[2h] offset 2h) > 32 * 2^20
            and
            min_over_time(trace_pages_caller_inuse_bytes[2h] offset 2h)
              - min_over_time(trace_pages_caller_inuse_bytes[2h] offset 4h) > 32 * 2^20
            and
            min_over_time(trace_pages_caller_inuse_bytes[2h] offset 4h)
              - min_over_time(trace_pages_caller_inuse_bytes[2h] offset 6h) > 32 * 2^20
          )
          unless ignoring (caller)
          min_over_time(trace_pages_host_unreclaimable_bytes[2h])
            - min_over_time(trace_pages_host_unreclaimable_bytes[2h] offset 6h) < 48 * 2^20
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: A kernel function's memory has kept growing for six hours.
          description: >-
            The {{ $labels.kind }} memory of {{ $labels.caller }} on {{ $labels.instance }} has
            grown by over 32 MiB in each of three spans of two hours. Run trace-pages leaks there,
            on the agent's record if it keeps one.

      # Drivers that take pages straight from the allocator, and leak them, are in no other counter.
      - alert: TracePagesUnaccountedMemory
        expr: |
          trace_pages_host_memory_bytes{category="unaccounted"}
            / ignoring (category) trace_pages_host_memory_total_bytes > 0.1
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: Over a tenth of a host's memory is in none of the kernel's counters.
          description: >-
            {{ $value | humanizePercentage }} of the memory of {{ $labels.instance }} is
            unaccounted. Run trace-pages explain --duration 30s there.

      - alert: TracePagesRecordFailing
        expr: increase(trace_pages_records_total{result="failed"}[15m]) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: An agent cannot save its record.
          description: >-
            If {{ $labels.instance }} runs out of memory, there may be no record of why. The agent's
            log gives the reason, which is often a full disk.

      - alert: TracePagesInaccurate
        expr: trace_pages_accurate == 0
        for: 30m
        labels: { severity: info }
        annotations:
          summary: An agent's trace is missing enough to matter.
          description: >-
            The trace of {{ $labels.instance }} may be wrong. The agent's page at / says what it is
            missing, and how to fix that.
