# One worker more above 10 tasks each, and one fewer below 1 each.
# OpenGRIS Scaler's way to write it works too: policy_content: "allocate=even_load; scaling=vanilla"
#
#   go run ./cmd/streamweave-scaler run --config examples/policies/vanilla.yaml
#   push() { curl -H 'Content-Type: application/json' -d "$1" http://127.0.0.1:9460/v1/pools/jobs/signals; }
#   push '{"backlog": 35, "inflight": 1}'   # grows to 4
#   push '{"backlog": 0, "inflight": 0}'   # shrinks to 0
#   go run ./cmd/streamweave-scaler status
#
# The workers outlive the controller, for ten minutes at most.
state: { path: ./state/vanilla }
pools:
  - name: jobs
    min: 0
    max: 10
    interval: 1s
    policy: { type: vanilla, upper_task_ratio: 10, lower_task_ratio: 1 }
    scale_down: { stabilization: 5s }
    providers:
      - { id: local, native: { command: [sleep, "600"] } }
