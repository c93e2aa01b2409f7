# Native workers, sized by PromQL over their own metrics. From the repository's root:
#
#   go build -o bin/ ./examples/queue ./examples/worker
#   bin/queue -load 20 &
#   prometheus --config.file=examples/prometheus/server.yml --web.listen-address=127.0.0.1:9090 \
#     --storage.tsdb.path=examples/state/prometheus &
#   go run ./cmd/streamweave-scaler run --config examples/prometheus.yaml
#
# The workers outlive the controller, and exit 30 s after the queue does.
sources:
  prom:
    prometheus:
      url: http://127.0.0.1:9090

pools:
  - name: ingest
    min: 1
    max: 8
    interval: 2s
    signals:
      backlog: { source: prom, query: sum(streamweave_backlog_size) }
      busy: { source: prom, query: sum(streamweave_utilization) }
    # Enough workers to keep each 70% busy, and more while over 20 items wait for each.
    policy:
      type: target
      per_worker: { busy: 0.7, backlog: 20 }
    scale_down: { stabilization: 20s }
    providers:
      - id: local
        native:
          command: [../bin/worker]
          port: 9480 # shard 0; the others count up from here
