# One worker more while a signal is high, and one fewer while all are low.
# The windows and cooldowns are shorter than the defaults, so that there is something to watch.
#
#   go run ./cmd/streamweave-scaler run --config examples/policies/threshold.yaml
#   push() { curl -H 'Content-Type: application/json' -d "$1" http://127.0.0.1:9460/v1/pools/jobs/signals; }
#   push '{"backlog": 800, "items_in": 20}'   # grows to 5, a worker every 2 s
#   push '{"backlog": 0, "items_in": 5}'   # shrinks to 1
#   go run ./cmd/streamweave-scaler status
#
# The workers outlive the controller, for ten minutes at most.
state: { path: ./state/threshold }
pools:
  - name: jobs
    min: 1
    max: 5
    interval: 1s
    policy:
      type: threshold
      up: { backlog: 500, items_in: 100 }
      down: { backlog: 50, items_in: 10 }
    scale_up: { stabilization: 2s, cooldown: 2s }
    scale_down: { stabilization: 5s, cooldown: 2s }
    providers:
      - { id: local, native: { command: [sleep, "600"] } }
