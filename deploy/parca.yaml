# The part of Parca's configuration that scrapes the agent.
scrape_configs:
  - job_name: trace-pages
    scrape_interval: 30s
    # The token in the agent's --token-file, which the DaemonSet requires.
    # Remove this line for an agent without one, such as the systemd unit's.
    authorization: { credentials_file: /etc/trace-pages/token }
    static_configs:
      - targets: ['127.0.0.1:9479']
    profiling_config:
      pprof_config:
        memory: { enabled: true, path: /debug/pprof/stable }
        block: { enabled: false }
        goroutine: { enabled: false }
        mutex: { enabled: false }
        process_cpu: { enabled: false }
