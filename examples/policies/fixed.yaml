# A pool with min equal to max needs no policy and no signal. Kill one of its three workers, and it is replaced.
#
#   go run ./cmd/streamweave-scaler run --config examples/policies/fixed.yaml
#   go run ./cmd/streamweave-scaler status
#
# The workers outlive the controller, for ten minutes at most.
state: { path: ./state/fixed }
pools:
  - name: jobs
    min: 3
    max: 3
    providers:
      - { id: local, native: { command: [sleep, "600"] } }
