rule_files: [alerts.yml]

scrape_configs:
  - job_name: trace-pages
    scrape_interval: 30s
    # For an agent that was started with --token-file:
    # authorization: { credentials_file: /etc/prometheus/trace-pages-token }
    static_configs:
      - targets: ['127.0.0.1:9479']
