# Prometheus's own configuration for ../prometheus.yaml: one target for each shard that the pool can have.
scrape_configs:
  - job_name: workers
    scrape_interval: 2s
    static_configs:
      - targets:
          - 127.0.0.1:9480
          - 127.0.0.1:9481
          - 127.0.0.1:9482
          - 127.0.0.1:9483
          - 127.0.0.1:9484
          - 127.0.0.1:9485
          - 127.0.0.1:9486
          - 127.0.0.1:9487
