# Straight to the size that the load needs: a worker for every 100 items that wait, or 20 that arrive a second.
#
#   go run ./cmd/streamweave-scaler run --config examples/policies/target.yaml
#   push() { curl -H 'Content-Type: application/json' -d "$1" http://127.0.0.1:9460/v1/pools/jobs/signals; }
#   push '{"backlog": 650, "items_in": 40}'   # grows to 7 at once
#   push '{"backlog": 0, "items_in": 40}'   # shrinks to 2 after 5 s
#   go run ./cmd/streamweave-scaler status
#
# The workers outlive the controller, for ten minutes at most.
state: { path: ./state/target }
pools:
  - name: jobs
    min: 0
    max: 10
    interval: 1s
    policy:
      type: target
      per_worker: { backlog: 100, items_in: 20 }
    scale_down: { stabilization: 5s }
    providers:
      - { id: local, native: { command: [sleep, "600"] } }
