# A primary group that stays once it has started, and elastic workers on top of it.
#
#   go run ./cmd/streamweave-scaler run --config examples/policies/fixed_elastic.yaml
#   push() { curl -H 'Content-Type: application/json' -d "$1" http://127.0.0.1:9460/v1/pools/jobs/signals; }
#   push '{"backlog": 55}'   # grows to 6: the group of 4, then 2 elastic workers
#   push '{"backlog": 0}'   # shrinks to 4
#   go run ./cmd/streamweave-scaler status
#
# The workers outlive the controller, for ten minutes at most.
state: { path: ./state/fixed_elastic }
pools:
  - name: jobs
    min: 0
    interval: 1s
    policy: { type: fixed_elastic, keep_primary: true }
    scale_down: { stabilization: 5s }
    providers:
      - { id: own, max: 4, workers_per_group: 4, native: { command: [sleep, "600"] } }
      - { id: elastic, max: 5, native: { command: [sleep, "600"] } }
