# A slot for every waiting task at once, and back to min when the pool has been idle.
# A pushed backlog stands until the next push, and sleep takes no task, so the pool keeps growing.
#
#   go run ./cmd/streamweave-scaler run --config examples/policies/pressure.yaml
#   push() { curl -H 'Content-Type: application/json' -d "$1" http://127.0.0.1:9460/v1/pools/jobs/signals; }
#   push '{"backlog": 6, "inflight": 2}'   # adds 3 workers, and 3 more when those are ready, up to 8
#   push '{"backlog": 0, "inflight": 0}'   # returns to 1 after 5 s
#   go run ./cmd/streamweave-scaler status
#
# The workers outlive the controller, for ten minutes at most.
state: { path: ./state/pressure }
pools:
  - name: jobs
    min: 1
    max: 8
    interval: 1s
    policy: { type: pressure, slots_per_worker: 2, idle_timeout: 5s }
    scale_down: { cooldown: 2s }
    providers:
      - { id: local, native: { command: [sleep, "600"] } }
