groups:
  - name: trace-pages
    rules:
      # The floor of each of the last three two-hour spans is 32 MiB above that of the one before.
      # A cache that levels off and a burst both fail that. Anonymous memory has its own alerts.
      - alert: KernelMemoryLeak
        expr: |
          min_over_time(trace_pages_caller_inuse_bytes{kind!~"page-cache|anon", caller!="[other]"}[2h])
            - min_over_time(trace_pages_caller_inuse_bytes[2h] offset 2h) > 32 * 2^20
          and
          min_over_time(trace_pages_caller_inuse_bytes[2h] offset 2h)
            - min_over_time(trace_pages_caller_inuse_bytes[2h] offset 4h) > 32 * 2^20
          and
          min_over_time(trace_pages_caller_inuse_bytes[2h] offset 4h)
            - min_over_time(trace_pages_caller_inuse_bytes[2h] offset 6h) > 32 * 2^20
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.caller }} on {{ $labels.instance }} has kept growing for six hours'

      - alert: TracePagesInaccurate
        expr: trace_pages_accurate == 0
        for: 30m
        labels: { severity: info }
        annotations:
          summary:
            'trace-pages on {{ $labels.instance }} is missing something; its page at / says what'
