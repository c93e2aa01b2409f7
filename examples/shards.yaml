# A keyed counter whose counts move with its slots. From the repository's root:
#
#   go build -o examples/bin/ ./examples/counter ./cmd/streamweave-scaler
#   examples/bin/streamweave-scaler run --config examples/shards.yaml &
#   examples/bin/counter produce -dir examples/state/counter -push http://127.0.0.1:9460/v1/pools/counter/signals &
#   examples/bin/streamweave-scaler shards show counter
#   examples/bin/counter totals -dir examples/state/counter
#
# Workers outlive the controller. To end them first:
#
#   examples/bin/streamweave-scaler scale counter 0
pools:
  - name: counter
    min: 0
    max: 8
    shards: { slots: 64, lease: 10s } # one slot for each partition of the log
    policy: { type: target, per_worker: { items_in: 5000 } }
    scale_down: { stabilization: 20s }
    providers:
      - id: local
        native:
          command: [./bin/counter, work, -dir, state/counter]
