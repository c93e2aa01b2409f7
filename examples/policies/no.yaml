# Only watch. No signal starts or stops a worker; an operator can, with `streamweave-scaler scale jobs 2`.
#
#   go run ./cmd/streamweave-scaler run --config examples/policies/no.yaml
#   push() { curl -H 'Content-Type: application/json' -d "$1" http://127.0.0.1:9460/v1/pools/jobs/signals; }
#   push '{"backlog": 9000}'   # stays at 0
#   go run ./cmd/streamweave-scaler status
#
# The workers outlive the controller, for ten minutes at most.
state: { path: ./state/no }
pools:
  - name: jobs
    min: 0
    max: 5
    policy: { type: "no" }
    providers:
      - { id: local, native: { command: [sleep, "600"] } }
