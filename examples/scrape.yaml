# No Prometheus: the controller reads /metrics from the queue and from its own workers.
# From the repository's root:
#
#   go build -o bin/ ./examples/queue ./examples/worker
#   bin/queue -load 20 &
#   go run ./cmd/streamweave-scaler run --config examples/scrape.yaml
#
# The workers outlive the controller, and exit 30 s after the queue does.
sources:
  queue:
    scrape:
      targets: ["http://127.0.0.1:9470/metrics"]
  workers:
    scrape:
      workers: { path: /metrics }

pools:
  - name: ingest
    min: 1
    max: 8
    interval: 2s
    signals:
      backlog: { source: queue, metric: workqueue_backlog }
      # A counter is read as its rate per second.
      items_in: { source: queue, metric: workqueue_items_in_total }
      utilization: { source: workers, metric: streamweave_utilization, aggregate: avg }
    policy:
      type: target
      per_worker: { items_in: 3, backlog: 20 }
      average: { utilization: 0.8 }
    scale_down: { stabilization: 20s }
    providers:
      - id: local
        native:
          command: [../bin/worker]
          port: auto
