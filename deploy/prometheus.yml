rule_files: [alerts.yml]

scrape_configs:
  - job_name: trace-pages
    scrape_interval: 30s
    # Otherwise Kubernetes discovery would replace each pod's name with that of the agent's own pod.
    honor_labels: true
    # For an agent that was started with --token-file:
    # authorization: { credentials_file: /etc/prometheus/trace-pages-token }
    static_configs:
      - targets: ['127.0.0.1:9479']
