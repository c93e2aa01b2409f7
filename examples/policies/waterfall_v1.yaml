# Fill the cheap tier first, spill over to the next, and empty them in reverse.
#
#   go run ./cmd/streamweave-scaler run --config examples/policies/waterfall_v1.yaml
#   push() { curl -H 'Content-Type: application/json' -d "$1" http://127.0.0.1:9460/v1/pools/jobs/signals; }
#   push '{"backlog": 45}'   # grows to 5: 3 local and 2 burst
#   push '{"backlog": 2}'   # shrinks to 2, both local
#   go run ./cmd/streamweave-scaler status
#
# The workers outlive the controller, for ten minutes at most.
state: { path: ./state/waterfall_v1 }
pools:
  - name: jobs
    interval: 1s
    policy_engine_type: waterfall_v1
    policy_content: |
      # priority, worker_manager_id, max_task_concurrency
      1, NAT|local1, 3
      2, NAT|burst1, 6
    scale_down: { stabilization: 5s }
    providers:
      - { id: "NAT|local1", native: { command: [sleep, "600"] } }
      - { id: "NAT|burst1", native: { command: [sleep, "600"] } }
